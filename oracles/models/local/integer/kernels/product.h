// The innermost loops: integer sums of products.
#pragma once

#include "matrix.h"

// One panel's product with a tile's rows.
typedef struct {
    const char *weights, *codes;
    const Ints *run_starts;  // of 16-bit sums
    size_t row_bytes;
    const char *ahead;  // weights to fetch from memory meanwhile,
    int lines;          // and how many cache lines of them for each word
} Product;

// Adds the products of the word at `at`. `bytes` and `height` are constants, here and below.
INLINE void add_word(Product *p, size_t at, int lines, const int bytes, const int height,
                     Ints sums[][TILE_VECTORS]) {
    for (int i = 0; i < lines; i++, p->ahead += CACHE_LINE) __builtin_prefetch(p->ahead, 0, 2);
    UNROLLED
    for (int r = 0; r < height; r++) {
        int32_t word;
        memcpy(&word, p->codes + r * p->row_bytes + at, 4);
        Ints x = word + (Ints){0};
        UNROLLED
        for (int v = 0; v < TILE_VECTORS; v++) {
            Ints w = INTS(p->weights + at * PANEL + 4 * LANES * v);
#ifdef __AVX512VNNI__
            sums[r][v] = bytes == 1 ? dot8(sums[r][v], x, w) : dot16(sums[r][v], x, w);
#else
            sums[r][v] = bytes == 1 ? dot8_halves(sums[r][v], x, w) : dot16(sums[r][v], x, w);
#endif
        }
    }
}

// A panel of AVX2's is one line wide. One line is also the usual case, so it has its own loop.
INLINE void add_words(Product *p, size_t first, size_t end, const int bytes, const int height,
                      Ints sums[][TILE_VECTORS]) {
    if (LANES == 8 || p->lines == 1) {
        _Pragma("GCC unroll 1") for (size_t at = first; at < end; at += 4)
            add_word(p, at, 1, bytes, height, sums);
    } else
        for (size_t at = first; at < end; at += 4) add_word(p, at, p->lines, bytes, height, sums);
}

#ifndef __AVX512VNNI__
// What each run's sums start from, to cancel the 128 that makes input bytes unsigned.
static void find_run_starts(const char *weights, int inputs, Ints *starts) {
    for (int run = 0; run < inputs; run += RUN)
        for (int v = 0; v < TILE_VECTORS; v++) {
            Ints sum = {0}, offset = (int32_t)0x80808080 + (Ints){0};
            UNROLLED
            for (int at = 0; at < RUN; at += 4)
                sum = dot8_halves(sum, offset, INTS(weights + (run + at) * PANEL + 4 * LANES * v));
            *starts++ = (Ints)INTRINSIC(sub_epi16)((Register){0}, (Register)sum);
        }
}

// The wide sums are volatile, or GCC keeps a second copy of them and stores both after each run.
INLINE void add_runs_of(Product p, const int height, volatile Ints sums[][TILE_VECTORS]) {
    for (size_t run = 0; run < p.row_bytes; run += RUN, p.run_starts += TILE_VECTORS) {
        Ints halves[TILE_ROWS][TILE_VECTORS];
        UNROLLED
        for (int i = 0; i < height * TILE_VECTORS; i++)
            halves[i / TILE_VECTORS][i % TILE_VECTORS] = p.run_starts[i % TILE_VECTORS];
        add_words(&p, run, run + RUN, 1, height, halves);
        UNROLLED
        for (int i = 0; i < height * TILE_VECTORS; i++) {
            int r = i / TILE_VECTORS, v = i % TILE_VECTORS;
            sums[r][v] = dot16(sums[r][v], halves[r][v], 0x00010001 + (Ints){0});
        }
    }
}

// Not inlined, so that the wide sums stay in memory and leave the registers to the halves.
__attribute__((noinline)) static void add_runs(Product p, int height, Ints sums[][TILE_VECTORS]) {
    if (height == 2) add_runs_of(p, 2, sums);
    else if (height == 4) add_runs_of(p, 4, sums);
    else add_runs_of(p, TILE_ROWS, sums);
}
#endif
