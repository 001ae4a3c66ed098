#include "models/graph.h"

#include "core/text.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

typedef struct parser {
    caputo_graph *graph;
    caputo_layer_text text;
    int last;       /* the layer that the next one reads */
    int depth;      /* of the branches that the cursor is in */
    int named;      /* the names read so far */
    bool is_placed; /* the error already says which layer it is about */
} parser;

static caputo_status read_list(parser *p, caputo_error *error);
static caputo_status read_text(caputo_graph *graph, const char *text, int depth, int *last,
                               caputo_error *error);

static caputo_block_shape next_layer(const parser *p) {
    caputo_block_shape layer = caputo_identity_layer(caputo_graph_extent(p->graph, p->last));
    layer.source = p->last;
    layer.in_branch = p->depth > 0;
    return layer;
}

static caputo_status add_layer(parser *p, caputo_block_shape layer, caputo_error *error) {
    const double volume = (double)caputo_positions(layer.linear) * layer.linear.channels;
    if (volume > CAPUTO_MAX_VOLUME) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "it puts out %.0f values per sample; the limit is %d", volume,
                           CAPUTO_MAX_VOLUME);
    }
    if (p->graph->count == CAPUTO_MAX_LAYERS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "the limit is %d layers",
                           CAPUTO_MAX_LAYERS);
    }
    p->last = p->graph->count++;
    p->graph->layers[p->last] = layer;
    return CAPUTO_OK;
}

/* res(A) or res(A;B). */
static caputo_status read_residual(parser *p, caputo_error *error) {
    const int input = p->last;
    if (!caputo_scan_word(&p->text.cursor, "(")) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "expected '(' and then layers, as in res(conv:16x3:same,relu)");
    }
    if (++p->depth > CAPUTO_MAX_NESTING) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "branches nest at most %d deep",
                           CAPUTO_MAX_NESTING);
    }
    CAPUTO_TRY(read_list(p, error));
    const int branch = p->last;
    p->last = input;
    CAPUTO_TRY(caputo_scan_word(&p->text.cursor, ";") ? read_list(p, error) : CAPUTO_OK);
    if (!caputo_scan_word(&p->text.cursor, ")")) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s",
                           *p->text.cursor ? "it has at most two branches, as in res(A;B)"
                                           : "its '(' is never closed");
    }
    p->depth--;
    const int skip = p->last;
    const caputo_extent a = caputo_graph_extent(p->graph, branch);
    const caputo_extent b = caputo_graph_extent(p->graph, skip);
    if (memcmp(&a, &b, sizeof a) != 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "it would add %d x %d x %d to %d x %d x %d (channels, rows, columns); "
                           "give both branches one shape, as in res(conv:32x3:same:stride2;"
                           "conv:32x1:stride2)",
                           a.channels, a.rows, a.columns, b.channels, b.rows, b.columns);
    }
    p->last = branch;
    caputo_block_shape sum = next_layer(p);
    sum.kind = CAPUTO_BLOCK_SUM;
    sum.skip = skip;
    return add_layer(p, sum, error);
}

/* mlp:UNITS-UNITS-... */
static caputo_status read_perceptron(parser *p, caputo_error *error) {
    const char *before = ":";
    do {
        int units = 0;
        caputo_block_shape layer = next_layer(p);
        CAPUTO_TRY(caputo_read_size(&p->text, before, "the number of units", CAPUTO_MAX_UNITS,
                                    &units, error));
        caputo_make_dense(&layer, units);
        CAPUTO_TRY(add_layer(p, layer, error));
        layer = next_layer(p);
        layer.activation = CAPUTO_RELU;
        CAPUTO_TRY(add_layer(p, layer, error));
        before = "-";
    } while (*p->text.cursor == '-');
    return CAPUTO_OK;
}

#define CONV(filters) "conv:" #filters "x3:same,bn"
#define BASIC_BLOCK(filters) "res(" CONV(filters) ",relu," CONV(filters) "),relu,"
#define HALVING_BLOCK(filters)                                                                     \
    "res(conv:" #filters "x3:same:stride2,bn,relu," CONV(filters) ";conv:" #filters                \
                                                                  "x1:stride2,bn),relu,"

/* A name has one of: a layer's reader, an activation, a grammar of its own, or layers. */
static const struct kind {
    const char *name;
    caputo_layer_reader *read;
    caputo_activation activation;
    caputo_status (*parse)(parser *p, caputo_error *error);
    const char *layers;
} kinds
    [] =
        {
            // clang-format off
    {"dense", .read = caputo_read_dense},
    {"conv", .read = caputo_read_convolution},
    {"bn", .read = caputo_read_batch_norm},
    {"pool", .read = caputo_read_max_pool},
    {"avgpool", .read = caputo_read_average_pool},
    {"dropout", .read = caputo_read_dropout},
    {"dropout2d", .read = caputo_read_channel_dropout},
    {"scale", .read = caputo_read_scale},
#define CAPUTO_ROW(constant, name, monotone, curved, steepest) {#name, .activation = (constant)},
    CAPUTO_ACTIVATIONS(CAPUTO_ROW)
#undef CAPUTO_ROW
    {"res", .parse = read_residual},
    {"mlp", .parse = read_perceptron},
    {"lenet", .layers = "conv:10x5,relu,pool:2,conv:20x5,relu,pool:2,dense:50,relu"},
    {"cnn", .layers = CONV(32) ",relu,pool:2," CONV(64) ",relu,pool:2," CONV(128) ",relu,pool:2"},
    {"resnet9", .layers =
        CONV(64) ",relu," CONV(128) ",relu,pool:2,res(" CONV(128) ",relu," CONV(128) ",relu),"
        CONV(256) ",relu,pool:2,"
        CONV(512) ",relu,pool:2,res(" CONV(512) ",relu," CONV(512) ",relu),pool:all,scale:0.125"},
    {"resnet18", .layers =
        CONV(64) ",relu," BASIC_BLOCK(64) BASIC_BLOCK(64) HALVING_BLOCK(128) BASIC_BLOCK(128)
        HALVING_BLOCK(256) BASIC_BLOCK(256) HALVING_BLOCK(512) BASIC_BLOCK(512) "avgpool:all"},
            // clang-format on
};

static caputo_status read_named(parser *p, const struct kind *kind, caputo_error *error) {
    if (kind->parse) {
        return kind->parse(p, error);
    }
    if (kind->layers) {
        return read_text(p->graph, kind->layers, p->depth, &p->last, error);
    }
    caputo_block_shape layer = next_layer(p);
    layer.activation = kind->activation;
    CAPUTO_TRY(kind->read ? kind->read(&p->text, &layer, error) : CAPUTO_OK);
    return add_layer(p, layer, error);
}

/* Other libraries' names, for which the nearest of ours would be a wrong hint. */
static caputo_status refuse_foreign_name(const char *name, caputo_error *error) {
    static const char *const hints[][2] = {
        {"flatten", "leave it out, as dense flattens its input"},
        {"softmax", "leave it out, as each task gets an output layer and its loss"},
        {"linear", "write dense:UNITS"},
        {"fc", "write dense:UNITS"},
        {"batchnorm", "write bn"}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(hints); i++) {
        if (strncasecmp(name, hints[i][0], strlen(hints[i][0])) == 0) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s", hints[i][1]);
        }
    }
    return CAPUTO_OK;
}

static void skip_blanks(parser *p) {
    p->text.cursor += strspn(p->text.cursor, " \t\r\n");
}

static caputo_status read_layer(parser *p, caputo_error *error) {
    char name[32];
    const size_t length = strcspn(p->text.cursor, ":,;() \t\r\n");
    if (length == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "expected a layer, such as dense:64");
    }
    snprintf(name, sizeof name, "%.*s", (int)length, p->text.cursor);
    size_t index = 0;
    CAPUTO_TRY(refuse_foreign_name(name, error));
    CAPUTO_TRY(caputo_parse_name("name", name, CAPUTO_NAMES(kinds), &index, error));
    p->text.cursor += length;
    skip_blanks(p);
    CAPUTO_TRY(read_named(p, &kinds[index], error));
    skip_blanks(p);
    if (*p->text.cursor && !strchr(p->depth > 0 ? ",;)" : ",", *p->text.cursor)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "expected ',' before '%.20s'",
                           p->text.cursor);
    }
    return CAPUTO_OK;
}

static caputo_status read_list(parser *p, caputo_error *error) {
    do {
        skip_blanks(p);
        const char *start = p->text.cursor;
        const int number = ++p->named;
        const caputo_status status = read_layer(p, error);
        if (status != CAPUTO_OK && !p->is_placed) {
            const size_t length = strcspn(start, ",;()\r\n");
            caputo_error_prefix(error, length ? "layer %d (%.*s)" : "layer %d%.*s", number,
                                length < 40 ? (int)length : 40, start);
            p->is_placed = true;
        }
        CAPUTO_TRY(status);
    } while (caputo_scan_word(&p->text.cursor, ","));
    return CAPUTO_OK;
}

static caputo_status read_text(caputo_graph *graph, const char *text, int depth, int *last,
                               caputo_error *error) {
    parser p = {graph, {text, .is_signal = graph->input.rows == 1}, *last, .depth = depth};
    const caputo_status status = read_list(&p, error);
    graph->too_small |= p.text.too_small;
    *last = p.last;
    return status;
}

caputo_status caputo_graph_append(caputo_graph *graph, const char *text, int *last,
                                  caputo_error *error) {
    return read_text(graph, text, 0, last, error);
}
