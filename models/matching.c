#include "models/matching.h"

#include "core/natural.h"
#include "core/text.h"
#include "models/stored_layers.h"

#include <string.h>

static const char rename_hint[] = "name the layers layers.0, layers.1 and so on, and heads.0";

static int task_of(const caputo_matching *m, const caputo_tensor_place *place) {
    return caputo_architecture_task_of(m->architecture, place->block);
}

static bool is_output(const caputo_matching *m, const caputo_tensor_place *place) {
    return place->block >= m->architecture->block_count;
}

/* ---- By name ---- */

/* What wrappers such as torch.compile and DataParallel have put before every name. */
static const char *find_prefix(const caputo_matching *m, caputo_arena *arena) {
    size_t count = 0;
    const caputo_stored_tensor *stored = caputo_safetensors_list(m->file, &count);
    for (size_t i = 0; !m->is_ours && i < count; i++) {
        const char *head = strstr(stored[i].name, "heads.0.weight");
        if (head) {
            return caputo_arena_print(arena, "%.*s", (int)(head - stored[i].name), stored[i].name);
        }
    }
    return "";
}

/* A layer that the model lacks would otherwise be dropped in silence. Sets *other_heads if some
 * belong to further tasks. */
static const char *find_extra(const caputo_matching *m, const char *prefix, bool *other_heads) {
    size_t count = 0;
    const caputo_stored_tensor *stored = caputo_safetensors_list(m->file, &count);
    for (size_t i = 0; i < count; i++) {
        const char *name = stored[i].name;
        bool known = caputo_role_of_tensor(name) == CAPUTO_TENSOR_COUNTER;
        const bool has_prefix = caputo_scan_word(&name, prefix);
        for (size_t k = 0; has_prefix && k < m->count && !known; k++) {
            known = strcmp(name, m->places[k].name) == 0;
        }
        int64_t task = 0;
        if (m->drops_heads && has_prefix && caputo_scan_word(&name, "heads.") &&
            caputo_scan_integer(&name, &task) && task >= m->architecture->task_count) {
            known = *other_heads = true;
        }
        if (!known) {
            return stored[i].name;
        }
    }
    return NULL;
}

static void match_by_name(caputo_matching *m, const char *prefix, bool other_heads,
                          caputo_arena *arena) {
    for (size_t i = 0; i < m->count; i++) {
        const caputo_tensor_place *place = &m->places[i];
        const char *name = caputo_arena_print(arena, "%s%s", prefix, place->name);
        const caputo_stored_tensor *stored = name ? caputo_safetensors_find(m->file, name) : NULL;
        const bool has_default = !m->is_ours && place->rank == 1 && !place->is_running;
        m->names[i] = stored || !has_default ? name : NULL;
        if (is_output(m, place) && place->rank > 1) {
            m->outputs[task_of(m, place)] = stored ? stored->shape.extents[0] : 0;
            other_heads |= !stored;
        }
    }
    /* With another number of tasks, nothing says which head was for which. */
    if (other_heads) {
        memset(m->outputs, 0, sizeof m->outputs);
    }
}

/* ---- By shape and order ---- */

typedef struct pairing {
    caputo_matching *m;
    caputo_stored_layer *stored;
    size_t stored_count;
    bool *taken;                         /* for each stored layer */
    const caputo_stored_layer **partner; /* for each place that is a layer's weight */
} pairing;

static bool is_norm(const caputo_stored_layer *layer) {
    return layer->tensors[CAPUTO_TENSOR_RUNNING_MEAN] != NULL;
}

/* As the model's place would have it. */
static caputo_tensor_shape shape_of(const pairing *p, const caputo_stored_layer *layer) {
    caputo_tensor_shape shape =
        layer->tensors[is_norm(layer) ? CAPUTO_TENSOR_RUNNING_MEAN : CAPUTO_TENSOR_WEIGHT]->shape;
    const size_t *n = shape.extents;
    if (shape.rank == 3) {
        return (caputo_tensor_shape){4, {n[0], n[1], 1, n[2]}};
    }
    return shape.rank == 2 && p->m->transposed ? (caputo_tensor_shape){2, {n[1], n[0]}} : shape;
}

/* From axis 1 on, any number of units fits. */
static bool fits(const pairing *p, size_t layer, const caputo_tensor_place *place, int from_axis) {
    const caputo_tensor_shape shape = shape_of(p, &p->stored[layer]);
    bool same = !p->taken[layer] && shape.rank == place->rank;
    for (int axis = from_axis; same && axis < place->rank; axis++) {
        same = shape.extents[axis] == place->shape[axis];
    }
    return same;
}

/* The first free layer that fits, or stored_count. Sets *rival to one that the names do not put
 * after it, or NULL. */
static size_t first_fit(const pairing *p, const caputo_tensor_place *place, int from_axis,
                        const char **rival) {
    size_t first = p->stored_count;
    *rival = NULL;
    for (size_t i = 0; i < p->stored_count && !*rival; i++) {
        if (!fits(p, i, place, from_axis)) {
            continue;
        }
        if (first == p->stored_count) {
            first = i;
        } else if (!caputo_is_numbered_before(p->stored[first].name, p->stored[i].name)) {
            *rival = p->stored[i].name;
        }
    }
    return first;
}

/* The one batch norm whose name goes with that of the layer before `place`, or stored_count. */
static size_t norm_after_layer(const pairing *p, const caputo_tensor_place *place) {
    size_t found = p->stored_count;
    size_t count = 0;
    const size_t index = (size_t)(place - p->m->places);
    if (place->rank == 1 && p->m->architecture->shapes[place->block].has_linear) {
        const char *layer = p->partner[index - 2]->name; /* its weight and bias come just before */
        for (size_t i = 0; i < p->stored_count; i++) {
            if (fits(p, i, place, 0) && caputo_norm_follows(p->stored[i].name, layer)) {
                found = i;
                count++;
            }
        }
    }
    return count == 1 ? found : p->stored_count;
}

static void take(pairing *p, size_t layer, const caputo_tensor_place *place) {
    p->taken[layer] = true;
    p->partner[place - p->m->places] = &p->stored[layer];
}

static caputo_status refuse_missing(const pairing *p, const caputo_tensor_place *place,
                                    caputo_error *error) {
    caputo_text_line shape = {""};
    for (int axis = 0; axis < place->rank; axis++) {
        caputo_say(&shape, "%s%zu", axis ? ", " : "", place->shape[axis]);
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "no %s of the shape [%s] is left for %s of model %.80s; check `model` and "
                       "`data`",
                       place->rank == 1 ? "batch norm" : "weight", shape.text, place->layer,
                       p->m->architecture->text);
}

static caputo_status refuse_rivals(const char *first, const char *second,
                                   const caputo_tensor_place *place, caputo_error *error) {
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "'%.80s' and '%.80s' could each be %s, as neither their shapes nor their "
                       "names give an order; number them, or %s",
                       first, second, place->layer, rename_hint);
}

static bool starts_layer(const caputo_tensor_place *place) {
    return caputo_role_of_tensor(place->name) == CAPUTO_TENSOR_WEIGHT;
}

static caputo_status pair_hidden(pairing *p, const caputo_tensor_place *place,
                                 caputo_error *error) {
    const char *rival = NULL;
    const size_t first = first_fit(p, place, 0, &rival);
    const size_t chosen = rival ? norm_after_layer(p, place) : first;
    if (chosen == p->stored_count) {
        return rival ? refuse_rivals(p->stored[first].name, rival, place, error)
                     : refuse_missing(p, place, error);
    }
    for (const caputo_tensor_place *earlier = p->m->places; earlier < place; earlier++) {
        const caputo_stored_layer *other = p->partner[earlier - p->m->places];
        if (other && task_of(p->m, earlier) == task_of(p->m, place) &&
            caputo_is_numbered_before(p->stored[chosen].name, other->name)) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "the names put '%.80s' before '%.80s', but their shapes fit `model` "
                               "only the other way round; check `model`, or %s",
                               p->stored[chosen].name, other->name, rename_hint);
        }
    }
    take(p, chosen, place);
    return CAPUTO_OK;
}

/* All that is left must be able to read what an output layer reads. One that is square, beside more
 * heads than there are tasks, is likelier a hidden layer that the model lacks. */
static caputo_status count_heads(const pairing *p, const caputo_tensor_place *output, size_t *heads,
                                 caputo_error *error) {
    const size_t tasks = (size_t)p->m->architecture->task_count;
    for (size_t i = 0; i < p->stored_count; i++) {
        *heads += !p->taken[i];
    }
    for (size_t i = 0; i < p->stored_count; i++) {
        const bool is_square = shape_of(p, &p->stored[i]).extents[0] == output->shape[1];
        if (!p->taken[i] && (!fits(p, i, output, 1) || (*heads > tasks && is_square))) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "model %.80s has no place for the layer '%.80s'; check `model` and "
                               "`data`",
                               p->m->architecture->text, p->stored[i].name);
        }
    }
    if (*heads != tasks && !p->m->drops_heads) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "it has %zu output layer(s) after model %.80s, but the data has %zu "
                           "task(s); check `model` and `data`",
                           *heads, p->m->architecture->text, tasks);
    }
    return CAPUTO_OK;
}

/* Those with just a task's number of outputs go first. */
static caputo_status pair_outputs(pairing *p, caputo_error *error) {
    caputo_matching *m = p->m;
    size_t heads = 0;
    CAPUTO_TRY(count_heads(p, &m->places[m->count - 2], &heads, error));
    for (int from_axis = 0; heads == (size_t)m->architecture->task_count && from_axis < 2;
         from_axis++) {
        for (size_t i = 0; i < m->count; i++) {
            const caputo_tensor_place *place = &m->places[i];
            if (!is_output(m, place) || !starts_layer(place) || p->partner[i]) {
                continue;
            }
            const char *rival = NULL;
            const size_t first = first_fit(p, place, from_axis, &rival);
            if (rival && (from_axis == 0 || !m->drops_heads)) {
                return refuse_rivals(p->stored[first].name, rival, place, error);
            }
            if (!rival && first < p->stored_count) {
                take(p, first, place);
                m->outputs[task_of(m, place)] = shape_of(p, &p->stored[first]).extents[0];
            }
        }
    }
    return CAPUTO_OK;
}

static caputo_status pair_all(pairing *p, caputo_error *error) {
    caputo_matching *m = p->m;
    memset(p->taken, 0, p->stored_count * sizeof *p->taken);
    memset((void *)p->partner, 0, m->count * sizeof(caputo_stored_layer *));
    memset(m->outputs, 0, sizeof m->outputs);
    for (const caputo_tensor_place *place = m->places; place < m->places + m->count; place++) {
        if (starts_layer(place) && !is_output(m, place)) {
            CAPUTO_TRY(pair_hidden(p, place, error));
        }
    }
    return pair_outputs(p, error);
}

/* Programs that store [inputs, units] also order a picture's values in ways of their own. */
static caputo_status check_transposed(const pairing *p, caputo_error *error) {
    for (size_t i = 0; i < p->m->count; i++) {
        const caputo_tensor_place *place = &p->m->places[i];
        if (!p->partner[i] || place->rank == 1) {
            continue;
        }
        const caputo_tensor_shape shape = shape_of(p, p->partner[i]);
        const bool is_square = shape.extents[0] == shape.extents[1];
        if (is_square || place->rank > 2 || (place->channels > 1 && place->taps > 1)) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "its weights seem transposed, as [inputs, units], and '%.80s' %s; "
                               "save them as PyTorch does, each a `.weight` of [units, inputs]",
                               p->partner[i]->name,
                               is_square && place->rank == 2
                                   ? "is square, so nothing shows which way round it is"
                                   : "reads several channels, whose order nothing shows");
        }
    }
    return CAPUTO_OK;
}

static caputo_status match_by_order(caputo_matching *m, caputo_arena *arena, caputo_error *error) {
    pairing p = {.m = m};
    CAPUTO_TRY(caputo_group_layers(m->file, arena, &p.stored, &p.stored_count, error));
    p.taken = CAPUTO_NEW(arena, bool, p.stored_count + 1);
    p.partner = CAPUTO_NEW(arena, const caputo_stored_layer *, m->count);
    CAPUTO_TRY(caputo_arena_check(arena, "the layers", error));
    for (size_t i = 0; i < p.stored_count; i++) {
        m->transposed |= p.stored[i].has_kernel;
    }
    caputo_status status = pair_all(&p, error);
    if (status != CAPUTO_OK && !m->transposed) {
        m->transposed = true;
        status = pair_all(&p, NULL) == CAPUTO_OK ? CAPUTO_OK : status;
    }
    CAPUTO_TRY(status);
    CAPUTO_TRY(m->transposed ? check_transposed(&p, error) : CAPUTO_OK);
    const caputo_stored_layer *layer = NULL;
    for (size_t i = 0; i < m->count; i++) {
        layer = starts_layer(&m->places[i]) ? p.partner[i] : layer;
        const caputo_stored_tensor *tensor =
            layer ? layer->tensors[caputo_role_of_tensor(m->places[i].name)] : NULL;
        m->names[i] = tensor ? tensor->name : NULL;
    }
    return CAPUTO_OK;
}

caputo_status caputo_match_tensors(caputo_matching *matching, caputo_arena *arena,
                                   caputo_error *error) {
    const char *prefix = find_prefix(matching, arena);
    matching->names = CAPUTO_NEW(arena, const char *, matching->count);
    CAPUTO_TRY(caputo_arena_check(arena, "the tensors' names", error));
    bool other_heads = false;
    const char *extra = find_extra(matching, prefix, &other_heads);
    if (extra && matching->is_ours) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "it has the tensor '%.80s', but model %.80s with %d task(s) has not; "
                           "check `model` and `data`",
                           extra, matching->architecture->text, matching->architecture->task_count);
    }
    matching->by_order = extra != NULL;
    if (matching->by_order) {
        return match_by_order(matching, arena, error);
    }
    match_by_name(matching, prefix, other_heads, arena);
    return caputo_arena_check(arena, "the tensors' names", error);
}
