#include "core/posterior/blocks.h"

#include "core/base/threads.h"

/* One call of the kernel: which of its draws are kept, then its columns. */
typedef struct {
    size_t kept;
    unsigned char rows[QL_CHUNK];
    double columns[];
} chunk;

static size_t chunk_size(const ql_sampler *sampler) {
    return sizeof(chunk) / sizeof(double) + (size_t)sampler->column_count * QL_CHUNK_STRIDE;
}

static size_t chunks_for(size_t count) { return (count + QL_CHUNK - 1) / QL_CHUNK; }

size_t ql_posterior_block_size(const ql_sampler *sampler, size_t count) {
    return chunks_for(count) * chunk_size(sampler);
}

typedef struct {
    const ql_sampler *sampler;
    double first;
    const double *draws; /* if they were kept before */
    double *block;
} drawing;

static chunk *chunk_from(const drawing *job, size_t draw) {
    return (chunk *)(job->block + draw / QL_CHUNK * chunk_size(job->sampler));
}

static void draw_chunk(void *context, size_t from, size_t size) {
    const drawing *job = context;
    chunk *part = chunk_from(job, from);
    part->kept = 0;
    if (!ql_cancelled())
        part->kept = QL_DISPATCH(ql_posterior_sample, job->sampler, job->first + (double)from, size, part->columns,
                                 part->rows);
}

ql_status ql_posterior_draw(const ql_sampler *sampler, double first, size_t count, double *block, size_t *kept) {
    drawing job = {sampler, first, NULL, block};
    ql_share_out(count, QL_CHUNK, draw_chunk, &job);

    *kept = 0;
    for (size_t from = 0; from < count; from += QL_CHUNK)
        *kept += chunk_from(&job, from)->kept;
    return ql_cancelled() ? QL_CANCELLED : QL_OK;
}

static void redraw_chunk(void *context, size_t from, size_t size) {
    const drawing *job = context;
    chunk *part = chunk_from(job, from);
    part->kept = size;
    for (size_t i = 0; i < size; i++)
        part->rows[i] = (unsigned char)i;
    if (!ql_cancelled())
        QL_DISPATCH(ql_posterior_repeat, job->sampler, job->draws + from, size, part->columns);
}

ql_status ql_posterior_redraw(const ql_sampler *sampler, const double *draws, size_t count, double *block) {
    ql_share_out(count, QL_CHUNK, redraw_chunk, &(drawing){sampler, 0, draws, block});
    return ql_cancelled() ? QL_CANCELLED : QL_OK;
}

typedef struct {
    const ql_sampler *sampler;
    const double *block;
    size_t count;
    double *const *columns;
} collecting;

static void collect_columns(void *context, size_t first, size_t columns) {
    const collecting *job = context;
    const ql_problem *problem = &job->sampler->problem;
    for (size_t c = first; c < first + columns; c++) {
        ql_quantity quantity = ql_quantity_at(job->sampler->column[c]);
        double scale = quantity.dimension == 0 ? 1 : quantity.dimension > 0 ? problem->unit : 1 / problem->unit;
        double origin = quantity.axis < 0 ? 0 : problem->origin[quantity.axis], *to = job->columns[c];

        for (size_t k = 0; k < chunks_for(job->count); k++) {
            const chunk *part = (const chunk *)(job->block + k * chunk_size(job->sampler));
            const double *from = part->columns + c * QL_CHUNK_STRIDE;
            for (size_t i = 0; i < part->kept; i++)
                to[i] = origin + scale * from[part->rows[i]];
            to += part->kept;
        }
    }
}

void ql_posterior_collect(const ql_sampler *sampler, const double *block, size_t count, double *const *columns) {
    enum { VALUES_PER_PIECE = 8192 };
    ql_share_out((size_t)sampler->column_count, 1 + VALUES_PER_PIECE / (count + 1), collect_columns,
                 &(collecting){sampler, block, count, columns});
}
