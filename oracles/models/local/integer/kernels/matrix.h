// A packed matrix, as matrix.py describes it.
#pragma once

#include "simd.h"

// A tile of sums fills the registers. A panel is the weights of one tile's columns, laid out as
// [input word][column], where a word is four bytes of consecutive inputs.
enum { TILE_ROWS = 6, PANEL = LANES * TILE_VECTORS, CACHE_LINE = 64, TILES_AT_ONCE = 8 };
enum { RUN = 32 };  // inputs whose products are summed in 16 bits, if there is no VNNI
enum { STORE, ADD, SILU_GATE, GELU_GATE };

typedef struct {
    const char *panels;
    const int32_t *start;       // for each output: cancels the 128 that makes input bytes unsigned
    const float *scale, *gain;  // for each output; for each input
    const float *bias, *shift;  // likewise, and then again for a text's first token
    int inputs, outputs, bytes, finish;
    float epsilon;  // of the RMS norm; negative for none
} Matrix;
