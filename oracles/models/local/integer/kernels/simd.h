// All that differs between AVX2, AVX-512 and its VNNI, and the vector helpers built on it.
#pragma once

#include <immintrin.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __AVX512BW__
enum { LANES = 16, TILE_VECTORS = 4 };
#else
enum { LANES = 8, TILE_VECTORS = 2 };
#endif

#define INLINE static inline __attribute__((always_inline))
#define ALIGNED __attribute__((aligned(64)))
#define UNROLLED _Pragma("GCC unroll 24")
#define VECTOR __attribute__((vector_size(4 * LANES), aligned(1), may_alias))
typedef float Floats VECTOR;
typedef int32_t Ints VECTOR;
#define FLOATS(pointer) (*(Floats *)(pointer))
#define INTS(pointer) (*(Ints *)(pointer))

#ifdef __AVX512BW__
#define INTRINSIC(name) _mm512_##name
typedef __m512i Register;
INLINE Floats permute(Floats v, Ints order) { return _mm512_permutexvar_ps((__m512i)order, v); }
INLINE int any_above(Floats a, Floats b) { return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ); }
#else
#define INTRINSIC(name) _mm256_##name
typedef __m256i Register;
INLINE Floats permute(Floats v, Ints order) { return _mm256_permutevar8x32_ps(v, (__m256i)order); }
INLINE int any_above(Floats a, Floats b) {
    return _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_GT_OQ));
}
#endif
INLINE Floats larger(Floats a, Floats b) { return INTRINSIC(max_ps)(a, b); }
INLINE Ints rounded(Floats v) { return (Ints)INTRINSIC(cvtps_epi32)(v); }

// dot8 adds four products of an unsigned and a signed byte to each lane; dot16, two of int16.
#ifdef __AVX512VNNI__
enum { HAS_VNNI = 1 };
INLINE Ints dot8(Ints sum, Ints x, Ints w) {
    return (Ints)_mm512_dpbusd_epi32((Register)sum, (Register)x, (Register)w);
}
INLINE Ints dot16(Ints sum, Ints x, Ints w) {
    return (Ints)_mm512_dpwssd_epi32((Register)sum, (Register)x, (Register)w);
}
#else
enum { HAS_VNNI = 0 };
// The sums are written in assembly because GCC copies and spills a sum whose vector type changes.
INLINE Ints dot16(Ints sum, Ints x, Ints w) {
    Register products = INTRINSIC(madd_epi16)((Register)x, (Register)w);
    __asm__("vpaddd %1, %0, %0" : "+v"(sum) : "v"(products));
    return sum;
}
// There is no dot8: dot8_halves adds two such products to each half of a lane, which wraps round.
INLINE Ints dot8_halves(Ints sum, Ints x, Ints w) {
    Register products = INTRINSIC(maddubs_epi16)((Register)x, (Register)w);
    __asm__("vpaddw %1, %0, %0" : "+v"(sum) : "v"(products));
    return sum;
}
#endif

INLINE Floats spread(float value) { return value - (Floats){0}; }

INLINE Ints lane_numbers(void) {
    static const int32_t numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return INTS(numbers);
}

// Each lane takes the value of the one whose number differs in this bit.
INLINE Floats partner(Floats v, int bit) { return permute(v, lane_numbers() ^ bit); }

// `set` in the lanes whose number has this bit, `clear` in the others.
INLINE Floats by_bit(int bit, Floats clear, Floats set) {
    Ints mask = (lane_numbers() & bit) != 0;
    return (Floats)(((Ints)set & mask) | ((Ints)clear & ~mask));
}

INLINE float lane_sum(Floats v) {
    UNROLLED
    for (int bit = 1; bit < LANES; bit *= 2) v += partner(v, bit);
    return v[0];
}

INLINE float lane_max(Floats v) {
    UNROLLED
    for (int bit = 1; bit < LANES; bit *= 2) v = larger(v, partner(v, bit));
    return v[0];
}

// e^x = 2^n e^r with |r| <= ln(2)/2, by Taylor's series: good to 1e-6. It stops short of denormal
// numbers, which are slow, and of infinity.
INLINE Floats exponential(Floats x) {
    x = -larger(spread(-60.0f), -larger(spread(-60.0f), x));
    Ints n = rounded(x * (float)M_LOG2E);
    Floats r = x - __builtin_convertvector(n, Floats) * (float)M_LN2, series = spread(1.0f / 720);
    const float coefficients[] = {1.0f / 120, 1.0f / 24, 1.0f / 6, 0.5f, 1, 1};
    UNROLLED
    for (int i = 0; i < 6; i++) series = series * r + coefficients[i];
    return series * (Floats)((n + 127) << 23);
}

// `count` is a multiple of LANES, here and below.
INLINE float dot_product(const float *a, const float *b, int count) {
    Floats sum = {0};
    for (int i = 0; i < count; i += LANES) sum += FLOATS(a + i) * FLOATS(b + i);
    return lane_sum(sum);
}

INLINE float maximum(const float *values, int count) {
    Floats peak = FLOATS(values);
    for (int i = LANES; i < count; i += LANES) peak = larger(peak, FLOATS(values + i));
    return lane_max(peak);
}

INLINE float inverse_rms(const float *x, int count, float epsilon) {
    return 1 / sqrtf(dot_product(x, x, count) / count + epsilon);
}
