#include "data/catalogue.h"

#include "core/file.h"
#include "core/limits.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const caputo_published_set mnist = {
    .folder = "mnist",
    .torchvision_folder = "MNIST/raw",
    .mirrors = {"https://ossci-datasets.s3.amazonaws.com/mnist/",
                "https://storage.googleapis.com/cvdf-datasets/mnist/"},
    .files = {{"train-images-idx3-ubyte", "6bbc9ace898e44ae57da46a324031adb"},
              {"train-labels-idx1-ubyte", "a25bea736e30d166cdddb491f175f624"},
              {"t10k-images-idx3-ubyte", "2646ac647ad5339dbf082846283269ea"},
              {"t10k-labels-idx1-ubyte", "27ae3e4e09519cfbb04c329615203637"}},
};

static const caputo_published_set fashion_mnist = {
    .folder = "fashion-mnist",
    .torchvision_folder = "FashionMNIST/raw",
    .system_folder = "/usr/share/datasets/fashion-mnist",
    .mirrors =
        {"https://raw.githubusercontent.com/zalandoresearch/fashion-mnist/master/data/fashion/"},
    .files = {{"train-images-idx3-ubyte", "f4a8712d7a061bf5bd6d2ca38dc4d50a"},
              {"train-labels-idx1-ubyte", "9018921c3c673c538a1fc5bad174d6f9"},
              {"t10k-images-idx3-ubyte", "8181f5470baa50b63fa0f6fddb340f0a"},
              {"t10k-labels-idx1-ubyte", "15d484375f8d13e6eb1aabb0c3f46965"}},
};

static const caputo_published_set cifar10 = {
    .folder = "cifar-10-batches-bin",
    .mirrors = {"https://www.cs.toronto.edu/~kriz/"},
    .archive = "cifar-10-binary.tar.gz",
    .files = {{"data_batch_1.bin", "5dd7e06a14cb22eb9f671a540d1b7c25"},
              {"data_batch_2.bin", "5ea93a67294ea407fff1d09f752e9692"},
              {"data_batch_3.bin", "942cd6a4bcdd0dd3c604fbe906cb4421"},
              {"data_batch_4.bin", "ae636b3ba5c66a11e91e8cb52e771fcb"},
              {"data_batch_5.bin", "53f37980c15c3d472c316c40844f3f0d"},
              {"test_batch.bin", "803d5f7f4d78ea53de84dbe85f74fb6d"}},
};

static const caputo_named_set named_sets[] = {
    {"mnist", &mnist, false},
    {"fashion-mnist", &fashion_mnist, false},
    {"cifar10", &cifar10, false},
    {"multi-mnist", &mnist, true},
    {"multi-fashion-mnist", &fashion_mnist, true},
};

caputo_names caputo_set_names(void) {
    return CAPUTO_NAMES(named_sets);
}

const caputo_named_set *caputo_find_named_set(const char *name) {
    for (size_t i = 0; i < CAPUTO_COUNT_OF(named_sets); i++) {
        if (strcmp(name, named_sets[i].name) == 0) {
            return &named_sets[i];
        }
    }
    return NULL;
}

static caputo_status in_data_folder(const char *data_dir, const char *name, char path[PATH_MAX],
                                    caputo_error *error) {
    const struct {
        const char *base, *below;
    } choices[] = {{data_dir, ""},
                   {getenv("CAPUTO_DATA"), ""},
                   {getenv("XDG_CACHE_HOME"), "caputo"},
                   {getenv("HOME"), ".cache/caputo"}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(choices); i++) {
        if (choices[i].base && *choices[i].base) {
            char folder[PATH_MAX];
            CAPUTO_TRY(caputo_join_path(folder, choices[i].base, choices[i].below, error));
            return caputo_join_path(path, folder, name, error);
        }
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_IO,
                       "there is no home folder to keep data sets in; give `data-dir` or set "
                       "CAPUTO_DATA");
}

caputo_status caputo_set_folder(const caputo_published_set *set, const char *data_dir,
                                char folder[PATH_MAX], caputo_error *error) {
    return in_data_folder(data_dir, set->folder, folder, error);
}

bool caputo_locate_file(const char *folder, const char *name, char path[PATH_MAX]) {
    for (int packed = 0; packed < 2; packed++) {
        if (snprintf(path, PATH_MAX, "%s/%s%s", folder, name, packed ? ".gz" : "") < PATH_MAX &&
            access(path, F_OK) == 0) {
            return true;
        }
    }
    return false;
}

static bool has_all_files(const caputo_published_set *set, const char *folder) {
    char path[PATH_MAX];
    for (const caputo_published_file *file = set->files; file->name; file++) {
        if (!caputo_locate_file(folder, file->name, path)) {
            return false;
        }
    }
    return true;
}

bool caputo_locate_set(const caputo_published_set *set, const char *data_dir,
                       char folder[PATH_MAX]) {
    const char *const names[] = {set->folder, set->torchvision_folder};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(names); i++) {
        if (names[i] && in_data_folder(data_dir, names[i], folder, NULL) == CAPUTO_OK &&
            has_all_files(set, folder)) {
            return true;
        }
    }
    snprintf(folder, PATH_MAX, "%s", set->system_folder ? set->system_folder : "");
    return *folder && has_all_files(set, folder);
}
