// Attention over a tree, in float32. A token reads the slots on its own path and nothing else, so
// there is no mask, and its result does not depend on what else is in the batch.
#include "simd.h"

enum { STRIP = 64 };  // head sizes are multiples of this

typedef struct {
    const float *query_gain, *key_gain;  // of their norms; both null for none
    int heads, key_heads, head_size, window;
    float scale, epsilon;
} Attention;

// `rotation` holds half a head's cosines, then its sines.
INLINE void place(const Attention *a, const float *head, const float *gain, const float *rotation,
                  float factor, float *out) {
    int half = a->head_size / 2;
    if (gain) factor *= inverse_rms(head, a->head_size, a->epsilon);
    for (int i = 0; i < half; i += LANES) {
        Floats first = FLOATS(head + i) * factor, second = FLOATS(head + half + i) * factor;
        if (gain) first *= FLOATS(gain + i), second *= FLOATS(gain + half + i);
        Floats cosine = FLOATS(rotation + i), sine = FLOATS(rotation + half + i);
        FLOATS(out + i) = first * cosine - second * sine;
        FLOATS(out + half + i) = second * cosine + first * sine;
    }
}

// Lane i of the result is the sum of the lanes of v[i].
INLINE Floats sum_each(Floats *v) {
    UNROLLED for (int bit = 1; bit < LANES; bit *= 2)
        UNROLLED for (int i = 0; i < LANES; i += 2 * bit)
            v[i] = by_bit(bit, v[i], v[i + bit]) + partner(by_bit(bit, v[i + bit], v[i]), bit);
    return v[0];
}

INLINE Floats affinities(const float *query, const float *const *keys, const int size) {
    Floats sums[LANES];
    UNROLLED for (int k = 0; k < LANES; k++) sums[k] = (Floats){0};
    for (int strip = 0; strip < size; strip += STRIP)
        UNROLLED for (int k = 0; k < LANES; k++)
            UNROLLED for (int i = 0; i < STRIP; i += LANES)
                sums[k] += FLOATS(query + strip + i) * FLOATS(keys[k] + strip + i);
    return sum_each(sums);
}

// The queries that share one key head, against `count` slots. The softmax is accumulated a span
// at a time, so that a span's keys and values stay in the nearest cache for all the queries.
INLINE void attend_group(const float *queries, int group, const float *keys, const float *values,
                         const int32_t *slots, int count, const int size, float *out) {
    enum { SPAN = 64 };
    float peaks[group], totals[group], weights[SPAN] ALIGNED;
    const float *key_rows[SPAN];
    memset(out, 0, sizeof(float) * group * size);
    for (int h = 0; h < group; h++) peaks[h] = -INFINITY, totals[h] = 0;
    for (; count > 0; count -= SPAN, slots += SPAN) {
        int used = count < SPAN ? count : SPAN, padded = (used + LANES - 1) / LANES * LANES;
        for (int k = 0; k < padded; k++) key_rows[k] = keys + (size_t)slots[k < used ? k : 0] * size;
        for (int h = 0; h < group; h++) {
            for (int k = 0; k < padded; k += LANES)
                FLOATS(weights + k) = affinities(queries + h * size, key_rows + k, size);
            float peak = fmaxf(peaks[h], maximum(weights, padded));
            Floats sum = {0}, fading = exponential(spread(peaks[h] - peak));
            for (int k = 0; k < padded; k += LANES) {
                Floats weight = exponential(FLOATS(weights + k) - peak);
                sum += FLOATS(weights + k) = (Floats)((Ints)weight & (lane_numbers() < used - k));
            }
            peaks[h] = peak, totals[h] = totals[h] * fading[0] + lane_sum(sum);
            for (int strip = 0; strip < size; strip += STRIP) {
                Floats mixed[STRIP / LANES];
                float *to = out + h * size + strip;
                UNROLLED for (int v = 0; v < STRIP / LANES; v++) mixed[v] = FLOATS(to + v * LANES) * fading;
                for (int k = 0; k < used; k++) {
                    const float *value = values + (key_rows[k] - keys) + strip;
                    UNROLLED for (int v = 0; v < STRIP / LANES; v++)
                        mixed[v] += weights[k] * FLOATS(value + v * LANES);
                }
                UNROLLED for (int v = 0; v < STRIP / LANES; v++) FLOATS(to + v * LANES) = mixed[v];
            }
        }
    }
    for (int h = 0; h < group; h++)
        for (int i = 0; i < size; i += LANES) FLOATS(out + h * size + i) *= 1 / totals[h];
}

// Stores every row's key and value, then attends for the rows listed in `wanted`.
//   projected  [rows][queries, keys, values][head size]
//   paths      [rows][path_stride]: the slots from the root to each row's own, at its depth
//   cache      [keys, values][key heads][capacity][head size]
void attend(const Attention *a, const float *projected, const float *rotations, int rows,
            const int32_t *paths, int path_stride, const int32_t *depths, float *cache,
            int capacity, const int32_t *wanted, int wanted_count, float *out) {
    int size = a->head_size, group = a->heads / a->key_heads;
    size_t width = (a->heads + 2 * a->key_heads) * size, plane = (size_t)capacity * size;
    float *keys = cache, *values = cache + a->key_heads * plane;
#pragma omp parallel
    {
#pragma omp for
        for (int row = 0; row < rows; row++) {
            size_t slot = paths[(size_t)row * path_stride + depths[row]];
            for (int h = 0; h < a->key_heads; h++) {
                const float *key = projected + row * width + (a->heads + h) * size;
                size_t at = h * plane + slot * size;
                place(a, key, a->key_gain, rotations + row * size, 1, keys + at);
                memcpy(values + at, key + a->key_heads * size, sizeof(float) * size);
            }
        }
#pragma omp for schedule(dynamic, 4) nowait
        for (int task = 0; task < a->key_heads * wanted_count; task++) {
            int h = task / wanted_count, index = task % wanted_count, row = wanted[index];
            float queries[group * size] ALIGNED;
            for (int q = 0; q < group; q++)
                place(a, projected + row * width + (h * group + q) * size, a->query_gain,
                      rotations + row * size, a->scale, queries + q * size);
            int length = depths[row] + 1, count = a->window && a->window < length ? a->window : length;
            const int32_t *slots = paths + (size_t)row * path_stride + length - count;
            float *to = out + ((size_t)index * a->heads + h * group) * size;
            const float *own_keys = keys + h * plane, *own_values = values + h * plane;
            // A constant size lets the compiler keep a query in registers.
            if (size == STRIP) attend_group(queries, group, own_keys, own_values, slots, count, STRIP, to);
            else attend_group(queries, group, own_keys, own_values, slots, count, size, to);
        }
    }
}
