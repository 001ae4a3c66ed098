/* A step allocates nothing. The linker sends the project's own calls here; oneDNN and OpenMP keep
 * small books of their own on the heap, which must not grow. */
#include "trainings/setup.h"

#include <malloc.h>
#include <stdatomic.h>

static atomic_int calls;

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names. */
#define COUNT_CALLS(name, parameters, arguments)                                                   \
    void *__real_##name parameters;                                                                \
    void *__wrap_##name parameters;                                                                \
    void *__wrap_##name parameters {                                                               \
        calls++;                                                                                   \
        return __real_##name arguments;                                                            \
    }
COUNT_CALLS(malloc, (size_t size), (size))
COUNT_CALLS(calloc, (size_t count, size_t size), (count, size))
COUNT_CALLS(realloc, (void *old, size_t size), (old, size))
COUNT_CALLS(aligned_alloc, (size_t alignment, size_t size), (alignment, size))
/* NOLINTEND(bugprone-reserved-identifier) */

static const char *const runs[] = {
    "model=mlp:20 objective=per-class direction=cagrad",
    "model=mlp:20-10 objective=loss objective=robust:0.1 objective=l2:5 step=armijo terminal=lag:2",
    ("model=conv:4x3,bn,relu,pool:2,dense:8,relu objective=per-class penalty=l1:0.001 "
     "direction=caci"),
    "model=conv:4x3,relu,conv:3x2,tanh caputo=exact optimizer=adam",
    "model=mlp:20 objective=per-class direction=famo",
    "model=mlp:20 objective=per-class direction=db",
    "model=mlp:20 objective=per-class direction=epo",
};

enum {
    STEPS = 60
};

static int measure_heap(void *context, const caputo_train_step *step) {
    size_t *heap = context;
    heap[step->step - 1] = mallinfo2().uordblks;
    return 0;
}

START_TEST(steps_allocate_nothing) {
    const caputo_train_data data = test_make_data((test_data_plan){1, 6, 6, {4}, .train = 50});
    caputo_trainer *trainer = test_trainer(
        test_settings("batch=16 alpha=0.5,0.9 gamma=0.1,0 stage-steps=30,30 %s", runs[_i]), &data);
    ck_assert_int_gt(calls, 0);
    /* Check's assertions allocate, so they wait. */
    const int before = calls;
    size_t heap[STEPS] = {0};
    caputo_outcome outcome = CAPUTO_RUNNING;
    caputo_trainer_run(trainer, measure_heap, heap, &outcome, NULL);
    const int after = calls;
    ck_assert_int_eq(outcome, CAPUTO_FINISHED);
    ck_assert_int_eq(after, before);
    ck_assert_uint_le(heap[STEPS - 1], heap[8] + 4096);
    caputo_trainer_destroy(trainer);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, steps_allocate_nothing, 0, CAPUTO_COUNT_OF(runs));
}
