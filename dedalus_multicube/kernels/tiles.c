/* product(rows, inner, columns, a, b, c) is c = a b for small matrices, on which BLAS would spend as long on packing.
   It needs four rows, and 32 bytes in each row of c. Whoever takes this file defines the type `number` first. */

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define ALIGNED __attribute__((aligned(64)))

#if defined(__AVX512F__) /* or GCC loads the value anew for every use */
#define KEEP_IN_REGISTER(x) __asm__("" : "+v"(x))
#elif defined(__AVX__)
#define KEEP_IN_REGISTER(x) __asm__("" : "+x"(x))
#else
#define KEEP_IN_REGISTER(x)
#endif

/* A tile is four rows of two or three vectors of B bytes. A last tile overlaps its neighbour. */
#define DEFINE_PRODUCT(B) \
typedef number vector##B __attribute__((vector_size(B), aligned(sizeof(number)), may_alias)); \
static inline __attribute__((always_inline)) void \
tile##B(int width, const long *j, long inner, long columns, const number *a, const number *b, number *c) { \
    vector##B sum[4][3] = {{{0}}}; \
    for (long k = 0; k < inner; k++) { \
        vector##B row[3]; \
        for (int v = 0; v < width; v++) { \
            vector##B loaded = *(vector##B *)(b + k * columns + j[v]); \
            KEEP_IN_REGISTER(loaded); \
            row[v] = loaded; \
        } \
        for (int m = 0; m < 4; m++) \
            for (int v = 0; v < width; v++) sum[m][v] += a[m * inner + k] * row[v]; \
    } \
    for (int m = 0; m < 4; m++) \
        for (int v = 0; v < width; v++) *(vector##B *)(c + m * columns + j[v]) = sum[m][v]; \
} \
static void product##B(long rows, long inner, long columns, const number *a, const number *b, number *c) { \
    const long step = B / sizeof(number), last = columns - step; \
    for (long i0 = 0; i0 < rows; i0 += 4) { \
        long i = MIN(i0, rows - 4), j0 = 0; \
        while (j0 < columns) { \
            long j[3] = {MIN(j0, last), MIN(j0 + step, last), MIN(j0 + 2 * step, last)}; \
            long vectors_left = (columns - j0 + step - 1) / step; \
            if (vectors_left == 3 || vectors_left > 4) { /* four go as 2 + 2, since 3 + 1 would repeat one */ \
                tile##B(3, j, inner, columns, a + i * inner, b, c + i * columns); \
                j0 += 3 * step; \
            } else { \
                tile##B(2, j, inner, columns, a + i * inner, b, c + i * columns); \
                j0 += 2 * step; \
            } \
        } \
    } \
}

DEFINE_PRODUCT(32)
#ifdef __AVX512F__
DEFINE_PRODUCT(64)
#define product(rows, inner, columns, ...) \
    ((columns) * sizeof(number) > 64 ? product64 : product32)(rows, inner, columns, __VA_ARGS__)
#else
#define product product32
#endif
