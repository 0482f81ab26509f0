/* The map of separable.py, one cube at a time, so that it stays in cache. tiles.c comes before this file. */

/* Apply a matrix along each axis of `values`, which are overwritten. */
static void along_each_axis(long n, const double *matrix, const double *transposed, double *values, double *out) {
    product(n * n, n, n, values, transposed, out);
    for (long i = 0; i < n; i++) product(n, n, n, matrix, out + i * n * n, values + i * n * n);
    product(n, n, n * n, matrix, values, out);
}

void solve_separable(long n, long regions, long components, const double *C, const double *modes,
                     const double *transposed, const double *diagonal, const double *in, double *out) {
    long size = n * n * n, next = regions * size; /* from one component to the next */
    double first[size] ALIGNED, second[size] ALIGNED;
    for (long start = 0; start < next; start += size)
        for (long i = 0; i < components; i++) {
            const double *row = C + i * components * next + start;
            for (long j = 0; j <= i; j++)
#pragma omp simd
                for (long p = 0; p < size; p++) first[p] = (j ? first[p] : 0) + row[j * next + p] * in[j * next + start + p];
            along_each_axis(n, transposed, modes, first, second);
#pragma omp simd
            for (long p = 0; p < size; p++) second[p] *= diagonal[start + p];
            along_each_axis(n, modes, transposed, second, first);
            for (long j = 0; j <= i; j++) {
                double *sum = out + j * next + start;
#pragma omp simd
                for (long p = 0; p < size; p++) sum[p] = (j < i ? sum[p] : 0) + row[j * next + p] * first[p];
            }
        }
}
