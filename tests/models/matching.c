/* Weights as other programs name and shape them. */
#include "models/safetensors.h"
#include "models/weights.h"
#include "support/test.h"

static caputo_arena arena;

typedef struct foreign_file {
    const char *model, *head;
    int classes[3]; /* ends at a 0 */
    /* For each of the model's layers in turn. A '-' before a name leaves its bias out, a '~' stores
     * its transpose, and a '^' does so as a `kernel`. */
    const char *layers[10];
    const char *words; /* of the notes, or with `fails` of the error */
    bool fails;
    int rows, channels; /* of an input with 4 columns; 0 for 1 */
} foreign_file;

static caputo_weights_request request_for(const foreign_file *file) {
    return (caputo_weights_request){
        .model = file->model,
        .head = file->head,
        .input = {file->rows ? file->rows : 1, 4, file->channels ? file->channels : 1},
        .tasks = 1 + (file->classes[1] > 0),
        .classes = file->classes};
}

static caputo_named_tensor export(const caputo_weights *weights, const caputo_tensor_place *place,
                                  const char *layer) {
    const char mark = *layer;
    const char *role = strrchr(place->name, '.') + 1;
    float *values = CAPUTO_NEW(&arena, float, 2 * place->count);
    caputo_tensor_export(place, place->is_running ? weights->running : weights->parameters, values);
    const size_t *n = place->shape;
    caputo_named_tensor tensor = {
        caputo_arena_print(&arena, "%s.%s", layer + strspn(layer, "-~^"),
                           mark == '^' && place->rank > 1 ? "kernel" : role),
        {place->rank, {n[0], n[1], n[2], n[3]}},
        values};
    if (place->rank == 4 && n[2] == 1) { /* as nn.Conv1d */
        tensor.shape = (caputo_tensor_shape){3, {n[0], n[1], n[3]}};
    } else if (place->rank == 2 && (mark == '~' || mark == '^')) {
        for (size_t i = 0; i < place->count; i++) {
            values[place->count + i % n[1] * n[0] + i / n[1]] = values[i];
        }
        tensor.shape = (caputo_tensor_shape){2, {n[1], n[0]}};
        tensor.values = values + place->count;
    }
    return tensor;
}

/* The tensors are written last to first, so that their order in the file is of no help. */
static caputo_weights write_foreign(const foreign_file *file) {
    const caputo_weights_request request = request_for(file);
    caputo_weights weights;
    ASSERT_OK(caputo_weights_create(&request, &arena, &weights, &test_error));
    caputo_random random = test_random(0);
    caputo_named_tensor tensors[40];
    caputo_named_tensor *first = tensors + CAPUTO_COUNT_OF(tensors);
    const char *const *layer = file->layers;
    for (size_t i = 0; i < weights.tensor_count; i++) {
        const caputo_tensor_place *place = &weights.tensors[i];
        layer += i > 0 && strcmp(place->layer, place[-1].layer) != 0;
        if (**layer == '-' && strstr(place->name, ".bias")) {
            continue;
        }
        float *vector = place->is_running ? weights.running : weights.parameters;
        for (size_t k = 0; k < place->count; k++) {
            vector[place->offset + k] = (float)caputo_random_uniform(&random, 0.1, 1);
        }
        *--first = export(&weights, place, *layer);
    }
    ASSERT_OK(caputo_safetensors_write(test_path("w"), first,
                                       (size_t)(tensors + CAPUTO_COUNT_OF(tensors) - first), NULL,
                                       0, &test_error));
    return weights;
}

static caputo_status load(caputo_weights_request request, caputo_weights *weights) {
    return caputo_weights_load(test_path("w"), &request, &arena, weights, &test_error);
}

static const char *all_notes(const caputo_weights *weights) {
    const char *text = "";
    for (const char *const *note = weights->notes; *note; note++) {
        text = caputo_arena_print(&arena, "%s%s\n", text, *note);
    }
    return text;
}

#define RESIDUAL "conv:2x3:same,bn,relu,res(conv:2x3:same,bn;conv:2x1,bn)"

static const foreign_file files[] = {
    {"mlp:5", NULL, {3}, {"0", "2"}, .words = "heads.0 is the layer of 2.weight"},
    {"mlp:4-4", NULL, {4}, {"fc2", "fc10", "fc011"}, .words = "layers.1 is the layer of fc10.w"},
    {"mlp:5-6", NULL, {3}, {"input", "hidden", "classifier"}, .words = "of hidden.weight"},
    {"mlp:4", NULL, {4}, {"layers.0", "layers.2"}, .words = "heads.0 is the layer of layers.2"},
    {"mlp:4",
     NULL,
     {4},
     {"_orig_mod.module.layers.0", "-_orig_mod.module.heads.0"},
     .words = "no bias"},
    {"conv:2x3,bn,relu",
     NULL,
     {3},
     {"-conv", "norm", "fc"},
     .words = "of conv.weight; it has no bias"},
    {RESIDUAL,
     NULL,
     {3},
     {"conv1", "bn1", "block.conv1", "block.bn1", "block.shortcut.0", "block.shortcut.1", "fc"},
     .words = "layers.5 is the layer of block.shortcut.1.weight",
     .rows = 4},
    {"mlp:5", NULL, {3, 2}, {"trunk", "species", "sex"}, .words = "heads.1 is the layer of sex"},
    {"mlp:5",
     "dense:6,relu",
     {3, 3},
     {"trunk", "top.0.0", "top.0.2", "top.1.0", "top.1.2"},
     .words = "heads.1.layers.0 is the layer of top.1.0"},
    {"mlp:5", NULL, {3}, {"~a", "~b"}, .words = "of b.weight, transposed"},
    {"mlp:5", NULL, {3}, {"^Dense_0", "^Dense_1"}, .words = "of Dense_0.kernel, transposed"},

    {"mlp:5",
     NULL,
     {3, 3},
     {"trunk", "left", "right"},
     "'left' and 'right' could each",
     .fails = true},
    {"mlp:4-4", NULL, {3}, {"encoder", "decoder", "out"}, "could each be layers.0", .fails = true},
    {"mlp:5-5", NULL, {5}, {"fc1", "fc2", "fc"}, "'fc' and 'fc2' could each", .fails = true},
    {"mlp:5-6", NULL, {3}, {"fc2", "fc1", "fc3"}, "only the other way round", .fails = true},
    {"bn,dense:4,bn,relu,dense:4,bn",
     NULL,
     {3},
     {"0", "1", "norm", "3", "other", "9"},
     "could each",
     .fails = true},
    {"mlp:5-5", NULL, {3}, {"~fc1", "~fc2", "~fc3"}, "'fc2' is square", .fails = true},
    {"mlp:4", NULL, {4}, {"^Dense_0", "^Dense_1"}, "is square", .fails = true},
    {"mlp:5", NULL, {3}, {"~a", "~b"}, "several channels", .fails = true, .rows = 2, .channels = 3},
};

START_TEST(loads_what_leaves_no_doubt) {
    const caputo_weights before = write_foreign(&files[_i]);
    caputo_weights after;
    if (files[_i].fails) {
        ASSERT_FAILS(load(request_for(&files[_i]), &after), CAPUTO_ERROR_DATA, files[_i].words);
        return;
    }
    ASSERT_OK(load(request_for(&files[_i]), &after));
    const caputo_architecture *shape = &before.architecture;
    ck_assert_uint_eq(after.architecture.parameter_count, shape->parameter_count);
    ck_assert(!memcmp(before.parameters, after.parameters, shape->parameter_count * sizeof(float)));
    ck_assert(!memcmp(before.running, after.running, shape->running_count * sizeof(float)));
    ASSERT_HAS(all_notes(&after), files[_i].words);
}
END_TEST

START_TEST(a_layer_is_never_dropped_in_silence) {
    write_foreign(&(foreign_file){.model = "mlp:5-5", .classes = {3}, .layers = {"0", "2", "4"}});
    caputo_weights_request request = request_for(&files[0]);
    request.renews_heads = _i;
    caputo_weights weights;
    ASSERT_FAILS(load(request, &weights), CAPUTO_ERROR_DATA, "no place for the layer '2'");
    request.model = "mlp:6";
    ASSERT_FAILS(load(request, &weights), CAPUTO_ERROR_DATA, "no weight of the shape [6, 4]");
}
END_TEST

START_TEST(only_training_takes_new_heads) {
    const caputo_weights before = write_foreign(&files[0]);
    caputo_weights_request request = request_for(&files[0]);
    caputo_weights after;
    request.classes = (const int[]){2, 3};
    ASSERT_OK(load(request, &after));
    ck_assert_int_eq(caputo_architecture_outputs(&after.architecture, 0), 3);
    request.tasks = 1 + _i;
    request.classes = (const int[]){4, 3};
    ASSERT_FAILS(load(request, &after), CAPUTO_ERROR_DATA, _i ? "2 task(s)" : "[4, 5] is needed");
    request.renews_heads = true;
    ASSERT_OK(load(request, &after));
    ck_assert_uint_eq(after.new_heads, _i ? 3 : 1);
    ck_assert_mem_eq(before.parameters, after.parameters, 25 * sizeof(float));
    ASSERT_HAS(all_notes(&after), "heads.0 is a new head");
}
END_TEST

START_TEST(one_logit_is_the_second_of_two_classes) {
    const caputo_named_tensor tensors[] = {{"weight", {2, {1, 2}}, (const float[]){3, 4}},
                                           {"bias", {1, {1}}, (const float[]){5}}};
    const caputo_metadatum scaling[] = {{"input_mean", "[0.5, 0.25]"}, {"input_std", "(2,)"}};
    ASSERT_OK(caputo_safetensors_write(test_path("w"), tensors, 2, scaling, 2, &test_error));
    caputo_weights weights;
    ASSERT_OK(load((caputo_weights_request){"relu", {1, 1, 2}, 1, .classes = (const int[]){2}},
                   &weights));
    ck_assert_mem_eq(weights.parameters, ((const float[]){0, 3, 0, 4, 0, 5}), 6 * sizeof(float));
    ck_assert(weights.has_scaling && weights.mean[1] == 0.25 && weights.deviation[1] == 2);
}
END_TEST

START_TEST(refuses_kinds_of_layer_that_it_lacks) {
    const float values[4] = {0};
    const caputo_named_tensor tensors[] = {{"fc.weight", {2, {1, 4}}, values},
                                           {_i ? "norm.weight" : "position", {1, {4}}, values}};
    ASSERT_OK(caputo_safetensors_write(test_path("w"), tensors, 2, NULL, 0, &test_error));
    caputo_weights weights;
    ASSERT_FAILS(load(request_for(&files[0]), &weights), CAPUTO_ERROR_DATA,
                 _i ? "'norm' has neither" : "'position' is not");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, loads_what_leaves_no_doubt, 0, CAPUTO_COUNT_OF(files));
    tcase_add_loop_test(tests, a_layer_is_never_dropped_in_silence, 0, 2);
    tcase_add_loop_test(tests, only_training_takes_new_heads, 0, 2);
    tcase_add_test(tests, one_logit_is_the_second_of_two_classes);
    tcase_add_loop_test(tests, refuses_kinds_of_layer_that_it_lacks, 0, 2);
}
