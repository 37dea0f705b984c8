// Rounding a row of inputs or of weights to integers.
#pragma once

#include "matrix.h"

// A 4 x 4 Hadamard transform, unscaled.
INLINE void mix_four(Floats *v) {
    Floats a = v[0] + v[1], b = v[0] - v[1], c = v[2] + v[3], d = v[2] - v[3];
    v[0] = a + c, v[1] = b + d, v[2] = a - c, v[3] = b - d;
}

// The same across a vector's lanes.
INLINE Floats mix_lanes(Floats v) {
    UNROLLED
    for (int bit = 1; bit < LANES; bit *= 2)
        v = v * by_bit(bit, spread(1), spread(-1)) + partner(v, bit);
    return v;
}

#ifndef __AVX512VNNI__
// Without VNNI, bytes are multiplied fastest into 16-bit sums. Each takes two inputs of every word
// in a run, and is then widened. The scale below keeps those sums exact for any two rows: a run's
// 16 inputs have a length of at most 214 and their weights 153, rounding included, and
// 214 * 153 < 2^15. Two weights add up to at most 128, or their product with bytes could saturate.
static float scale_for_halves(const float *values, int count, int is_weight) {
    Floats longest = {0}, pairs = {0};
    for (int run = 0; run < count; run += RUN) {
        Floats squares = {0};
        UNROLLED
        for (int i = 0; i < RUN; i += LANES) {
            Floats v = FLOATS(values + run + i), size = larger(v, -v);
            squares += v * v, pairs = larger(pairs, size + partner(size, 1));
        }
        squares += partner(squares, 1);
        UNROLLED
        for (int bit = 4; bit < LANES; bit *= 2) squares += partner(squares, bit);
        longest = larger(longest, squares);
    }
    float length = sqrtf(lane_max(longest));
    return is_weight ? fmaxf(length / 151, lane_max(pairs) / 127) : length / 212;
}
#endif

// Writes one row's codes and returns their scale. Bytes are offset by 128.
//
// For 8 bits the row is first rotated, so that no outlier sets the scale: two rounds of mixing
// vectors a quarter of the row apart spread each value over 16 vectors. That lengthens the row by
// sqrt(16 * LANES), which the scale takes back.
static float encode(const Matrix *m, const float *x, int is_first, int is_weight, char *codes) {
    int count = m->inputs, quarter = count / 4, rotated = m->bytes == 1;
    float halfway[count] ALIGNED, values[count] ALIGNED;
    float norm = m->epsilon < 0 ? 1 : inverse_rms(x, count, m->epsilon);
    const float *gain = m->gain, *shift = m->shift + is_first * count;
    Floats v[4], peak = spread(1e-20f), squares = {0};
    for (int i = 0; i < quarter; i += LANES) {
        UNROLLED
        for (int k = 0; k < 4; k++) {
            int at = i + k * quarter;
            __builtin_prefetch(x + count + at);  // the next row, which another core may hold
            v[k] = FLOATS(x + at) * norm * FLOATS(gain + at) - FLOATS(shift + at);
        }
        if (rotated) mix_four(v);
        UNROLLED
        for (int k = 0; k < 4; k++) {
            if (rotated) FLOATS(halfway + 4 * i + k * LANES) = mix_lanes(v[k]);
            else FLOATS(halfway + i + k * quarter) = v[k];
        }
    }
    for (int i = 0; i < quarter; i += LANES) {
        UNROLLED
        for (int k = 0; k < 4; k++)
            v[k] = FLOATS(halfway + (rotated ? i + k * quarter : 4 * i + k * LANES));
        if (rotated) mix_four(v);
        UNROLLED
        for (int k = 0; k < 4; k++) FLOATS(values + 4 * i + k * LANES) = v[k];
        Floats a = v[0] * v[0], b = v[1] * v[1], c = v[2] * v[2], d = v[3] * v[3];
        peak = larger(peak, larger(larger(a, b), larger(c, d))), squares += (a + b) + (c + d);
    }
    // Two rows of length under 2^15.5 have a product that fits 32 bits, by Cauchy-Schwarz.
    float length = sqrtf(lane_sum(squares)), top = sqrtf(lane_max(peak));
    float scale = m->bytes == 1 ? top / 127 : fmaxf(top / 32767, length / 46000);
#ifndef __AVX512VNNI__
    if (m->bytes == 1) scale = fmaxf(scale, scale_for_halves(values, count, is_weight));
#endif
    for (int i = 0; i < count; i += LANES) {
        Ints whole = rounded(FLOATS(values + i) * (1 / scale));
        typedef uint8_t Bytes __attribute__((vector_size(LANES), aligned(1), may_alias));
        typedef int16_t Shorts __attribute__((vector_size(2 * LANES), aligned(1), may_alias));
        if (m->bytes == 1) *(Bytes *)(codes + i) = __builtin_convertvector(whole + 128, Bytes);
        else *(Shorts *)(codes + 2 * i) = __builtin_convertvector(whole, Shorts);
    }
    return isfinite(length) ? scale / (rotated ? sqrtf(16 * LANES) : 1)
                            : NAN;  // a broken model must not pass for a sound one
}
