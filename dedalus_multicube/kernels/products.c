/* target += a b for many strided arrays, one region at a time, so that the region's result stays in cache. */

#include <stdint.h>
#include <string.h>

/* Axis 0 counts the regions. Strides are in doubles, and 0 where an array is repeated. */
typedef struct { int64_t address, stride[5]; } array;
typedef struct { int64_t length[5]; array target, a, b; } product;

#define LINE(x) ((double *)p->x.address + r * p->x.stride[0] + i * p->x.stride[1] + j * p->x.stride[2] + k * p->x.stride[3])

/* Where the last strides are constants, the compiler vectorises this. */
static inline __attribute__((always_inline)) void
add(const product *p, int64_t r, int64_t target_step, int64_t a_step, int64_t b_step) {
    for (int64_t i = 0; i < p->length[1]; i++)
        for (int64_t j = 0; j < p->length[2]; j++)
            for (int64_t k = 0; k < p->length[3]; k++) {
                double *target = LINE(target);
                const double *a = LINE(a), *b = LINE(b);
#pragma omp simd
                for (int64_t l = 0; l < p->length[4]; l++) target[l * target_step] += a[l * a_step] * b[l * b_step];
            }
}

void sum_products(double *result, int64_t regions, int64_t size, const product *products, int64_t count) {
    for (int64_t r = 0; r < regions; r++) {
        memset(result + r * size, 0, size * sizeof(double));
        for (int64_t n = 0; n < count; n++) {
            const product p = products[n];
            int64_t target_step = p.target.stride[4], a_step = p.a.stride[4], b_step = p.b.stride[4];
            if (target_step == 1 && a_step == 1 && b_step == 0) add(&p, r, 1, 1, 0);
            else if (target_step == 1 && a_step == 1 && b_step == 1) add(&p, r, 1, 1, 1);
            else add(&p, r, target_step, a_step, b_step);
        }
    }
}
