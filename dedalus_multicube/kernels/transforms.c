/* left · values · right for `count` squares of n × n values, from double precision to single and back. */

/* The squares take their `scales` in turn, of which there are so many. */
void to_single(long n, long count, const float *left, const float *right, const double *in, float *out,
               double factor, const float *scales, long period) {
    float values[n * n] ALIGNED, half[n * n] ALIGNED;
    for (long s = 0; s < count; s++) {
        const float *scale = scales + s % period * n * n;
#pragma omp simd
        for (long i = 0; i < n * n; i++) values[i] = (float)(in[s * n * n + i] * factor) * scale[i];
        product(n, n, n, values, right, half);
        product(n, n, n, left, half, out + s * n * n);
    }
}

void to_double(long n, long count, const float *left, const float *right, const float *in, double *out, double factor) {
    float values[n * n] ALIGNED, half[n * n] ALIGNED;
    for (long s = 0; s < count; s++) {
        product(n, n, n, in + s * n * n, right, half);
        product(n, n, n, left, half, values);
#pragma omp simd
        for (long i = 0; i < n * n; i++) out[s * n * n + i] = values[i] * factor;
    }
}
