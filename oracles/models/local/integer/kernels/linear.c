// Matrix multiplication in 8- or 16-bit integers, fused with the norm before it and the gate or
// the residual sum after it. Each row has its own scale, so no row depends on another.
#include <omp.h>

#include "encode.h"
#include "product.h"

int lanes(void) { return LANES; }
int panel_width(void) { return PANEL; }
int tile_rows(void) { return TILE_ROWS; }

// For rows of weights.
void encode_rows(const Matrix *m, const float *x, int rows, char *codes, float *scales) {
#pragma omp parallel for
    for (int row = 0; row < rows; row++) {
        size_t offset = (size_t)row * m->inputs;
        scales[row] = encode(m, x + offset, 0, 1, codes + offset * m->bytes);
    }
}

// Gated matrices hold a vector of gates, then the vector that they gate, and so on.
INLINE void finish(int kind, const Floats *y, float *out) {
    UNROLLED
    for (int v = 0; v < TILE_VECTORS; v++) {
        if (kind == STORE) FLOATS(out + v * LANES) = y[v];
        else if (kind == ADD) FLOATS(out + v * LANES) += y[v];
        else if (v % 2) {  // the tanh form of GELU is also x times a sigmoid
            Floats g = y[v - 1], z = g;
            if (kind == GELU_GATE) z *= 1.5957691f * (1 + 0.044715f * g * g);
            FLOATS(out + v / 2 * LANES) = g * y[v] / (1 + exponential(-z));
        }
    }
}

INLINE void tile(const Matrix *m, const int bytes, const int height, Product p, int column,
                 const float *scales, const int32_t *depths, int rows, float *out, size_t stride) {
    int written = m->finish >= SILU_GATE ? PANEL / 2 : PANEL, in_runs = !HAS_VNNI && bytes == 1;
    UNROLLED
    for (int r = 0; r < height; r++)
        for (int i = 0; i < written; i += LANES) __builtin_prefetch(out + r * stride + i, 1);
    Ints sums[TILE_ROWS][TILE_VECTORS];
    UNROLLED
    for (int r = 0; r < height; r++) {
        UNROLLED
        for (int v = 0; v < TILE_VECTORS; v++)
            sums[r][v] = in_runs ? (Ints){0} : INTS(m->start + column + v * LANES);
    }
#ifndef __AVX512VNNI__
    if (in_runs) add_runs(p, height, sums);
#endif
    if (!in_runs) add_words(&p, 0, p.row_bytes, bytes, height, sums);
    UNROLLED
    for (int r = 0; r < height; r++) {
        if (r >= rows) break;
        Floats y[TILE_VECTORS];
        const float *bias = m->bias + (depths[r] == 0) * m->outputs;
        UNROLLED
        for (int v = 0; v < TILE_VECTORS; v++) {
            int at = column + v * LANES;
            y[v] = __builtin_convertvector(sums[r][v], Floats) * scales[r] * FLOATS(m->scale + at) +
                   FLOATS(bias + at);
        }
        finish(m->finish, y, out + r * stride);
    }
}

// The encoded rows of one call, cut into tiles of equal height.
typedef struct {
    const char *codes;
    const float *scales;
    const int32_t *depths;
    int rows, tiles, height;
} Batch;

static void run_tile(const Matrix *m, const Batch *b, int panel, int index, const Ints *run_starts,
                     float *out) {
    size_t row_bytes = (size_t)m->inputs * m->bytes, panel_bytes = row_bytes * PANEL;
    int narrowing = m->finish >= SILU_GATE ? 2 : 1, column = panel * PANEL, row = index * b->height;
    size_t stride = m->outputs / narrowing;
    // The tiles share out the fetching of the next panel from memory while they work on this one.
    int lines = (4 * PANEL / CACHE_LINE + b->tiles - 1) / b->tiles;
    const char *weights = m->panels + panel * panel_bytes;
    size_t part = index * (row_bytes / 4 * lines * CACHE_LINE) % panel_bytes;
    Product p = {weights,   b->codes + row * row_bytes,   run_starts,
                 row_bytes, weights + panel_bytes + part, lines};
    out += row * stride + column / narrowing;
#define TILE(BYTES, HEIGHT)                       \
    if (m->bytes == BYTES && b->height == HEIGHT) \
    tile(m, BYTES, HEIGHT, p, column, b->scales + row, b->depths + row, b->rows - row, out, stride)
    TILE(1, 2);
    TILE(1, 4);
    TILE(1, TILE_ROWS);
    TILE(2, 2);
    TILE(2, 4);
    TILE(2, TILE_ROWS);
}

typedef struct ALIGNED {
    long next, end;
} Share;

// `codes` is scratch space for a whole number of tiles' rows.
void multiply(const Matrix *m, const float *x, const int32_t *depths, int rows, char *codes,
              float *out) {
    int tiles = (rows + TILE_ROWS - 1) / TILE_ROWS, threads = omp_get_max_threads();
    long tasks = (long)m->outputs / PANEL * tiles;
    float scales[rows];
    Batch batch = {codes, scales, depths, rows, tiles, tiles ? ((rows - 1) / tiles + 2) & ~1 : 0};
    // A thread reads its own share of the weights in order, and then helps any that is behind.
    Share shares[threads];
    for (int t = 0; t < threads; t++)
        shares[t] = (Share){tasks * t / threads, tasks * (t + 1) / threads};
#pragma omp parallel
    {
#pragma omp for
        for (int row = 0; row < rows; row++) {
            size_t at = (size_t)row * m->inputs;
            scales[row] = encode(m, x + at, depths[row] == 0, 0, codes + at * m->bytes);
        }
        Ints run_starts[HAS_VNNI ? 1 : m->inputs / RUN * TILE_VECTORS] ALIGNED;
        long prepared __attribute__((unused)) = -1;  // the panel whose starts those are
        for (int turn = 0; turn < threads; turn++) {
            Share *share = shares + (omp_get_thread_num() + turn) % threads;
            long first;
            while ((first = __atomic_fetch_add(&share->next, TILES_AT_ONCE, __ATOMIC_RELAXED)) <
                   share->end)
                for (long task = first; task < first + TILES_AT_ONCE && task < share->end; task++) {
                    long panel = task / tiles;
#ifndef __AVX512VNNI__
                    if (m->bytes == 1 && panel != prepared)
                        find_run_starts(m->panels + panel * PANEL * m->inputs, m->inputs,
                                        run_starts);
                    prepared = panel;
#endif
                    run_tile(m, &batch, panel, task % tiles, run_starts, out);
                }
        }
    }
}

// x += gain * normalised(y)
void add_normalised(float *x, const float *y, int rows, int width, const float *gain,
                    float epsilon) {
#pragma omp parallel for
    for (int row = 0; row < rows; row++) {
        size_t at = (size_t)row * width;
        float norm = inverse_rms(y + at, width, epsilon);
        for (int i = 0; i < width; i += LANES)
            FLOATS(x + at + i) += FLOATS(y + at + i) * norm * FLOATS(gain + i);
    }
}
