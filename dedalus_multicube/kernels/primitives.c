/* The grid's linear operations on one square: n × n values with y fastest, and 4 × n on its faces.
   Kernels call each as (n, table, three arguments, result), and those that it does not have are null.
   routines.py makes the tables, and tiles.c comes before this file.
   Loops advance four values at a time, and a last step overlaps the one before, so n must be 4 or more. */

#define ONE_ARGUMENT(a) const double *a, const double *second, const double *third
#define TWO_ARGUMENTS(a, b) const double *a, const double *b, const double *third
#define INLINE static inline __attribute__((always_inline))

/* Four doubles, at any address. */
typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));
#define AT(p) (*(lanes *)(p))

/* The derivative and the lift act together on (face, values, face). The points are symmetric, so the even and
   the odd part of that vector each need a matrix of half the size. `halves` holds the two, h ≥ 4 by k. */
#define HALF_SIZES long half = (n + 1) / 2, k = half + 1, h = half < 4 ? 4 : half

/* Down n rows of some columns. The rows lie `stride` apart. */
INLINE void diff_down(long n, long columns, long stride, const double *halves, const double *u,
                      const double *low_face, const double *high_face, double *out) {
    HALF_SIZES;
    double in[2][k * columns] ALIGNED, part[2][h * columns] ALIGNED;
    for (long i = 0; i < k; i++) {
        const double *low = i == 0 ? low_face : u + (i - 1) * stride;
        const double *high = i == 0 ? high_face : u + (n - i) * stride;
#pragma omp simd
        for (long j = 0; j < columns; j++) {
            in[0][i * columns + j] = low[j] + high[j];
            in[1][i * columns + j] = low[j] - high[j];
        }
    }
    for (int s = 0; s < 2; s++) product(h, k, columns, halves + s * h * k, in[s], part[s]);
    for (long i = 0; i < half; i++)
#pragma omp simd
        for (long j = 0; j < columns; j++) {
            double even = part[0][i * columns + j], odd = part[1][i * columns + j];
            out[(n - 1 - i) * stride + j] = odd - even;
            out[i * stride + j] = odd + even;
        }
}

void diff_x(long n, const double *halves, TWO_ARGUMENTS(u, face), double *out) {
    diff_down(n, n, n, halves, u, face, face + n, out);
}

static inline lanes reversed(const double *p) { lanes x = AT(p); return (lanes){x[3], x[2], x[1], x[0]}; }

/* The same along the rows. For small n a step of four runs past a row's half, so `in` has room to spare. */
INLINE void diff_along(long n, const double *halves_t, const double *u, const double *low_face, const double *high_face,
                       double *out) {
    HALF_SIZES;
    double in[2][n * (h + 1) + 4] ALIGNED, part[2][n * h] ALIGNED;
    for (long i = 0; i < n; i++) {
        double *even = in[0] + i * k + 1, *odd = in[1] + i * k + 1;
        even[-1] = low_face[i] + high_face[i];
        odd[-1] = low_face[i] - high_face[i];
        for (long j0 = 0; j0 < half; j0 += 4) {
            long j = MIN(j0, h - 4);
            lanes low = AT(u + i * n + j), high = reversed(u + i * n + n - 4 - j);
            AT(even + j) = low + high;
            AT(odd + j) = low - high;
        }
    }
    for (int s = 0; s < 2; s++) product(n, k, h, in[s], halves_t + s * h * k, part[s]);
    for (long i = 0; i < n; i++)
        for (long j0 = 0; j0 < half; j0 += 4) {
            long j = MIN(j0, h - 4);
            lanes even = AT(part[0] + i * h + j), odd = AT(part[1] + i * h + j), high = odd - even;
            AT(out + i * n + n - 4 - j) = (lanes){high[3], high[2], high[1], high[0]};
            AT(out + i * n + j) = odd + even;
        }
}

void diff_y(long n, const double *halves_t, TWO_ARGUMENTS(u, face), double *out) {
    diff_along(n, halves_t, u, face + 2 * n, face + 3 * n, out);
}

void lift(long n, const double *rows, TWO_ARGUMENTS(x_faces, y_faces), double *out) {
    for (long i = 0; i < n; i++) {
        double a = rows[i], b = rows[n + i], c = y_faces[2 * n + i], d = y_faces[3 * n + i];
#pragma omp simd
        for (long j = 0; j < n; j++) out[i * n + j] = a * x_faces[j] + b * x_faces[n + j] + c * rows[j] + d * rows[n + j];
    }
}

/* out[s] = rows[s] b for two rows. */
static void two_rows(long n, const double *rows, const double *b, double *out) {
    for (long j0 = 0; j0 < n; j0 += 8) {
        long j = MIN(j0, n - 4), l = MIN(j0 + 4, n - 4);
        lanes left[2] = {{0}}, right[2] = {{0}};
        for (long k = 0; k < n; k++)
            for (int s = 0; s < 2; s++) {
                left[s] += rows[s * n + k] * AT(b + k * n + j);
                right[s] += rows[s * n + k] * AT(b + k * n + l);
            }
        for (int s = 0; s < 2; s++) {
            AT(out + s * n + j) = left[s];
            AT(out + s * n + l) = right[s];
        }
    }
}

/* Two rows applied along x, for the faces ±x, and along y, for the faces ±y. */
void to_faces(long n, const double *rows, ONE_ARGUMENT(u), double *face) {
    two_rows(n, rows, u, face);
    /* Along y, four dot products at a time: whole vectors first, then the values that are left. */
    for (long i0 = 0; i0 < n; i0 += 4) {
        long i = MIN(i0, n - 4), k = 0;
        lanes sum[2][4] = {{{0}}};
        for (; k + 4 <= n; k += 4)
            for (int m = 0; m < 4; m++)
                for (int s = 0; s < 2; s++) sum[s][m] += AT(rows + s * n + k) * AT(u + (i + m) * n + k);
        for (int s = 0; s < 2; s++) {
            lanes *t = sum[s], total = {0};
            for (int m = 0; m < 4; m++) total += (lanes){t[0][m], t[1][m], t[2][m], t[3][m]};
            for (const double *v = u + i * n + k, *w = rows + s * n + k; v < u + (i + 1) * n; v++, w++)
                total += *w * (lanes){v[0], v[n], v[2 * n], v[3 * n]};
            AT(face + (2 + s) * n + i) = total;
        }
    }
}

/* The table has the two rows of the lift and then the two of the face values. `own` is the first face of the axis. */
static void lift_on_faces(long n, const double *table, const double *face, long own, double *out) {
    const double *lift = table, *ends = table + 2 * n, *f = face + own * n;
    long other = 2 - own;
    for (int side = 0; side < 2; side++) {
        double low_lift = 0, high_lift = 0, low_face = 0, high_face = 0; /* each at this side's end */
#pragma omp simd reduction(+ : low_lift, high_lift, low_face, high_face)
        for (long i = 0; i < n; i++) {
            double end = ends[side * n + i];
            low_lift += end * lift[i];
            high_lift += end * lift[n + i];
            low_face += end * f[i];
            high_face += end * f[n + i];
        }
#pragma omp simd
        for (long i = 0; i < n; i++) {
            out[(own + side) * n + i] = low_lift * f[i] + high_lift * f[n + i];
            out[(other + side) * n + i] = low_face * lift[i] + high_face * lift[n + i];
        }
    }
}

void lift_on_faces_x(long n, const double *table, ONE_ARGUMENT(face), double *out) {
    lift_on_faces(n, table, face, 0, out);
}

void lift_on_faces_y(long n, const double *table, ONE_ARGUMENT(face), double *out) {
    lift_on_faces(n, table, face, 2, out);
}

void derivative_along(long n, const double *derivative_t, ONE_ARGUMENT(face), double *out) {
    for (int s = 0; s < 4; s += 2) two_rows(n, face + s * n, derivative_t, out + s * n);
}

void integ(long n, const double *weights, ONE_ARGUMENT(u), double *out) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (long i = 0; i < n * n; i++) sum += weights[i] * u[i];
    *out = sum;
}
