/* c[n] = a[n] b[n] for many matrices, by the `product` of tiles.c. */

void thin_product(long count, long rows, long inner, long columns, const number *a, const number *b, number *c) {
    for (long n = 0; n < count; n++)
        product(rows, inner, columns, a + n * rows * inner, b + n * inner * columns, c + n * rows * columns);
}
