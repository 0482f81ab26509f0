/* Add a square matrix to the rows and columns `places` of [[A, B], [C, D]]. scatter.py chooses the type `number`. */

#include <stdint.h>

#define LONGEST_RUN 128 /* so that a block which is read down its columns stays in cache */

typedef struct { int64_t start, length, block, place; } run; /* of consecutive places within one block */

static inline __attribute__((always_inline)) void
add(number *target, int64_t width, const number *part, int64_t down, int64_t across, run rows, run columns) {
    for (int64_t i = 0; i < rows.length; i++) {
        number *to = target + (rows.place + i) * width + columns.place;
        const number *from = part + (rows.start + i) * down + columns.start * across;
#pragma omp simd
        for (int64_t j = 0; j < columns.length; j++) to[j] += from[j * across];
    }
}

/* If `upper`, only the upper triangle of the part is read, and only that of the result is right. */
void scatter(number *A, number *B, number *C, number *D, int64_t first, int64_t second,
             const number *part, const int64_t *places, int64_t size, int64_t upper) {
    number *blocks[2][2] = {{A, B}, {C, D}};
    int64_t widths[2] = {first, second}, count = 0;
    run runs[size + 1];
    for (int64_t k = 0; k < size; k++) {
        if (places[k] < 0) continue;
        int64_t block = places[k] >= first, begins_block = places[k] == 0 || places[k] == first;
        if (k == 0 || places[k] != places[k - 1] + 1 || begins_block || runs[count - 1].length == LONGEST_RUN)
            runs[count++] = (run){k, 0, block, places[k] - block * first};
        runs[count - 1].length++;
    }
    for (int64_t r = 0; r < count; r++)
        for (int64_t c = 0; c < count; c++) {
            run rows = runs[r], columns = runs[c];
            if (upper && places[rows.start] >= places[columns.start] + columns.length) continue;
            number *target = blocks[rows.block][columns.block];
            if (upper && r > c) add(target, widths[columns.block], part, 1, size, rows, columns);
            else add(target, widths[columns.block], part, size, 1, rows, columns);
        }
}
