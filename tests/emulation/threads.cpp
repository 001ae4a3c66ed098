/* Runs a grid on one host thread, with a fiber for each CUDA thread that has to wait.
 *
 * A lane runs until it meets a barrier or a shuffle, and a warp until all of it is at a barrier. So
 * threads get as far ahead of each other as CUDA allows, and a missing barrier shows. */
#include <cuda_runtime.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <sys/mman.h>
#include <ucontext.h>

/* The linker marks the ends of the section that holds every __shared__ variable. */
extern char shared_start[] __asm__("__start_emulated_shared");
extern char shared_stop[] __asm__("__stop_emulated_shared");

/* Other fibers run during these calls, so GCC must not work out which registers survive them. */
#if __has_attribute(noipa)
#define UNCHECKED __attribute__((noipa, no_sanitize("address", "undefined")))
#else
#define UNCHECKED __attribute__((noinline, no_sanitize("address", "undefined")))
#endif

uint3 threadIdx, blockIdx;
dim3 blockDim, gridDim;

namespace emulated {
namespace {

constexpr size_t LANES = 32;
constexpr size_t MOST_THREADS = 1024;

struct fiber {
    void *context[5];
};

enum class phase {
    at_shuffle,
    at_barrier,
    done
};

struct thread {
    uint3 index;
    phase now;
    fiber *home;
    int site, lane_mask;
    unsigned long long offered, received;
};

thread threads[MOST_THREADS];
thread *running;
const std::function<void()> *kernel;
fiber scheduler, fibers[MOST_THREADS];
fiber *idle[MOST_THREADS];
size_t fiber_count, idle_count;

/* swapcontext makes a system call, and AddressSanitizer intercepts longjmp. The builtins are a few
 * instructions, and it does not see them. */
UNCHECKED void jump_to(fiber *to) {
    __builtin_longjmp(to->context, 1);
}

UNCHECKED void switch_fiber(fiber *from, fiber *to) {
    if (__builtin_setjmp(from->context) == 0) {
        jump_to(to);
    }
}

void serve_threads() {
    for (;;) {
        (*kernel)();
        running->now = phase::done;
        switch_fiber(running->home, &scheduler);
    }
}

UNCHECKED void enter(const ucontext_t *start) {
    if (__builtin_setjmp(scheduler.context) == 0) {
        setcontext(start);
    }
}

void start_fiber() {
    /* Staggered, or the tops of all the stacks would share a few cache sets. */
    const size_t bytes = (size_t(256) << 10) - fiber_count % 64 * 320;
    static ucontext_t start;
    getcontext(&start);
    start.uc_stack.ss_sp =
        mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    start.uc_stack.ss_size = bytes;
    require(start.uc_stack.ss_sp != MAP_FAILED, "the host has no memory for a thread's stack");
    makecontext(&start, serve_threads, 0);
    running->home = &fibers[fiber_count++];
    enter(&start);
}

void resume(thread &t) {
    running = &t;
    threadIdx = t.index;
    if (!t.home && idle_count > 0) {
        t.home = idle[--idle_count];
    }
    if (t.home) {
        switch_fiber(&scheduler, t.home);
    } else {
        start_fiber();
    }
    if (t.now == phase::done) {
        idle[idle_count++] = t.home;
    }
}

unsigned long long wait_at(phase where, int site, unsigned long long offered) {
    thread &self = *running;
    self.now = where;
    self.site = site;
    self.offered = offered;
    switch_fiber(self.home, &scheduler);
    return self.received;
}

/* 0 .. count - 1 in the chosen order. Shuffling takes a random start and a random coprime step. */
struct ordering {
    size_t count, at, step;

    explicit ordering(size_t size) : count(size), at(size - 1), step(1) {
        static std::minstd_rand random;
        if (emulation.settings.order == EMULATION_DESCENDING) {
            at = 0;
            step = count - 1;
        } else if (emulation.settings.order == EMULATION_SHUFFLED) {
            at = random() % count;
            do {
                step = random() % count;
            } while (std::gcd(step, count) != 1);
        }
    }

    size_t next() {
        at += step;
        at -= at >= count ? count : 0;
        return at;
    }
};

void run_warp(thread *lanes, size_t count) {
    ordering order(count);
    for (;;) {
        size_t shuffling = 0;
        for (size_t i = 0; i < count; i++) {
            thread &t = lanes[order.next()];
            resume(t);
            shuffling += t.now == phase::at_shuffle;
        }
        if (shuffling == 0) {
            return;
        }
        require(shuffling == LANES, "a shuffle names lanes that do not reach it");
        for (size_t i = 0; i < LANES; i++) {
            require(lanes[i].site == lanes[0].site, "a warp's lanes are at different shuffles");
            lanes[i].received = lanes[(i ^ size_t(lanes[i].lane_mask)) % LANES].offered;
        }
    }
}

UNCHECKED void spoil_shared_memory() {
    /* By hand: memset would be checked, and the section has the sanitizer's gaps in it. */
    using line = char __attribute__((vector_size(16), aligned(1)));
    for (char *at = shared_start; at + sizeof(line) <= shared_stop; at += sizeof(line)) {
        *reinterpret_cast<volatile line *>(at) = ~line{};
    }
}

uint3 index_in(dim3 size, size_t flat) {
    return {unsigned(flat % size.x), unsigned(flat / size.x % size.y),
            unsigned(flat / size.x / size.y)};
}

void run_block(size_t count) {
    spoil_shared_memory();
    for (size_t i = 0; i < count; i++) {
        threads[i].home = nullptr;
    }
    do {
        ordering order((count + LANES - 1) / LANES);
        for (size_t i = 0; i < order.count; i++) {
            const size_t first = order.next() * LANES;
            run_warp(threads + first, std::min(LANES, count - first));
        }
        unsigned long long votes = 0;
        for (size_t i = 0; i < count; i++) {
            const thread &t = threads[i];
            require(t.now == threads[0].now && (t.now == phase::done || t.site == threads[0].site),
                    "a block's threads do not all reach the same barrier");
            votes |= t.offered;
        }
        for (size_t i = 0; i < count; i++) {
            threads[i].received = votes;
        }
    } while (threads[0].now != phase::done);
}

} // namespace

void run_grid(dim3 grid, dim3 block, const std::function<void()> &thread) {
    kernel = &thread;
    gridDim = grid;
    blockDim = block;
    const size_t count = size_t(block.x) * block.y * block.z;
    for (size_t i = 0; i < count; i++) {
        threads[i].index = index_in(block, i);
    }
    ordering order(emulation.settings.first_block_only ? 1 : size_t(grid.x) * grid.y * grid.z);
    for (size_t i = 0; i < order.count; i++) {
        blockIdx = index_in(grid, order.next());
        run_block(count);
    }
}

bool block_barrier(bool vote, int site) {
    return wait_at(phase::at_barrier, site, vote) != 0;
}

unsigned long long warp_exchange(unsigned mask, unsigned long long value, int lane_mask, int site) {
    require(mask == 0xFFFFFFFF, "only shuffles of whole warps are emulated");
    running->lane_mask = lane_mask;
    return wait_at(phase::at_shuffle, site, value);
}

} // namespace emulated
