/* The grid's linear operations on one cube: n × n × n values with z fastest, and 6 × n × n on its faces.
   A cube is a stack of n squares, one for each x, so most of the work goes to primitives.c, which comes before this. */

#define MOST_COLUMNS 256 /* The derivative in x takes about this many at a time, which keeps its work arrays small. */

void cube_diff_x(long n, const double *halves, TWO_ARGUMENTS(u, face), double *out) {
    long square = n * n, pieces = (square + MOST_COLUMNS - 1) / MOST_COLUMNS;
    for (long piece = 0; piece < pieces; piece++) {
        long j = piece * square / pieces, columns = (piece + 1) * square / pieces - j;
        diff_down(n, columns, square, halves, u + j, face + j, face + square + j, out + j);
    }
}

void cube_diff_y(long n, const double *halves, TWO_ARGUMENTS(u, face), double *out) {
    for (long i = 0; i < n; i++)
        diff_down(n, n, n, halves, u + i * n * n, face + (2 * n + i) * n, face + (3 * n + i) * n, out + i * n * n);
}

void cube_diff_z(long n, const double *halves_t, TWO_ARGUMENTS(u, face), double *out) {
    for (long i = 0; i < n; i++)
        diff_along(n, halves_t, u + i * n * n, face + (4 * n + i) * n, face + (5 * n + i) * n, out + i * n * n);
}

void cube_lift(long n, const double *rows, const double *x_faces, const double *y_faces, const double *z_faces,
               double *out) {
    const double *low = rows, *high = rows + n;
    for (long i = 0; i < n; i++)
        for (long j = 0; j < n; j++) {
            const double *x = x_faces + j * n, *y = y_faces + (2 * n + i) * n, *z = z_faces + (4 * n + i) * n + j;
            for (long k0 = 0; k0 < n; k0 += 4) {
                long k = MIN(k0, n - 4);
                AT(out + (i * n + j) * n + k) = low[i] * AT(x + k) + high[i] * AT(x + n * n + k)
                                              + low[j] * AT(y + k) + high[j] * AT(y + n * n + k)
                                              + AT(low + k) * z[0] + AT(high + k) * z[n * n];
            }
        }
}

void cube_to_faces(long n, const double *rows, ONE_ARGUMENT(u), double *face) {
    long square = n * n;
    for (long j0 = 0; j0 < square; j0 += 8) {
        long j = MIN(j0, square - 8);
        lanes sum[2][2] = {{{0}}};
        for (long i = 0; i < n; i++)
            for (int s = 0; s < 2; s++)
                for (int v = 0; v < 2; v++) sum[s][v] += rows[s * n + i] * AT(u + i * square + j + 4 * v);
        for (int s = 0; s < 2; s++)
            for (int v = 0; v < 2; v++) AT(face + s * square + j + 4 * v) = sum[s][v];
    }
    /* The four edges of each square are lines of the other four faces. */
    for (long i = 0; i < n; i++) {
        double edges[4 * n];
        to_faces(n, rows, u + i * square, 0, 0, edges);
        for (int f = 0; f < 4; f++)
            for (long j0 = 0; j0 < n; j0 += 4) {
                long j = MIN(j0, n - 4);
                AT(face + (2 + f) * square + i * n + j) = AT(edges + f * n + j);
            }
    }
}

void cube_along_first_tangent(long n, const double *derivative, ONE_ARGUMENT(face), double *out) {
    for (int f = 0; f < 6; f++) product(n, n, n, derivative, face + f * n * n, out + f * n * n);
}

void cube_along_second_tangent(long n, const double *derivative_t, ONE_ARGUMENT(face), double *out) {
    product(6 * n, n, n, face, derivative_t, out);
}

/* The table has the two rows of the lift and then the two of the face values. */
static void cube_lift_on_faces(long n, const double *table, const double *face, int axis, double *out) {
    long square = n * n;
    const double *lift = table, *ends = table + 2 * n, *low = face + 2 * axis * square, *high = low + square;
    for (int side = 0; side < 2; side++) {
        double of_low = 0, of_high = 0, *own = out + (2 * axis + side) * square;
        for (long i = 0; i < n; i++) of_low += ends[side * n + i] * lift[i], of_high += ends[side * n + i] * lift[n + i];
#pragma omp simd
        for (long i = 0; i < square; i++) own[i] = of_low * low[i] + of_high * high[i];
    }
    /* Each other face has the lift of the two edges that it shares with these. */
    double low_edges[4 * n], high_edges[4 * n];
    to_faces(n, ends, low, 0, 0, low_edges);
    to_faces(n, ends, high, 0, 0, high_edges);
    for (int edge = 0; edge < 4; edge++) {
        int crossing = edge / 2 + (edge / 2 >= axis), is_first_tangent = axis < 3 - axis - crossing;
        const double *l = low_edges + edge * n, *h = high_edges + edge * n;
        const double *rows[2] = {is_first_tangent ? lift : l, is_first_tangent ? lift + n : h};
        const double *columns[2] = {is_first_tangent ? l : lift, is_first_tangent ? h : lift + n};
        double *other = out + (2 * crossing + edge % 2) * square;
        for (long i = 0; i < n; i++)
            for (long j0 = 0; j0 < n; j0 += 4) {
                long j = MIN(j0, n - 4);
                AT(other + i * n + j) = rows[0][i] * AT(columns[0] + j) + rows[1][i] * AT(columns[1] + j);
            }
    }
}

void cube_lift_on_faces_x(long n, const double *table, ONE_ARGUMENT(face), double *out) {
    cube_lift_on_faces(n, table, face, 0, out);
}

void cube_lift_on_faces_y(long n, const double *table, ONE_ARGUMENT(face), double *out) {
    cube_lift_on_faces(n, table, face, 1, out);
}

void cube_lift_on_faces_z(long n, const double *table, ONE_ARGUMENT(face), double *out) {
    cube_lift_on_faces(n, table, face, 2, out);
}

void cube_integ(long n, const double *weights, ONE_ARGUMENT(u), double *out) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (long i = 0; i < n * n * n; i++) sum += weights[i] * u[i];
    *out = sum;
}
