// Threads that share out numbered tasks. A task's result never depends on the thread that runs it.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "simd.hpp"

class Pool {
  public:
    using Task = std::function<void(int task, int thread)>;

    explicit Pool(int threads) : shares(threads) {
        try {
            for (int thread = 1; thread < threads; ++thread) workers.emplace_back([this, thread] { serve(thread); });
        } catch (...) {
            stop();
            throw;
        }
    }

    ~Pool() { stop(); }

    int threads() const { return int(shares.size()); }

    // The caller works too, and waits only for tasks that have begun: a thread without a core holds nobody up.
    void run(int tasks, const Task& task) {
        for (int thread = 0; thread < threads(); ++thread) {
            shares[thread].next = int(int64_t(tasks) * thread / threads());
            shares[thread].end = int(int64_t(tasks) * (thread + 1) / threads());
        }
        current = &task;
        ++round;
        wake(started);
        work(task, 0);
        current = nullptr;
        await(finished, [&] { return busy == 0; });
    }

  private:
    struct alignas(64) Share {
        std::atomic<int> next;
        int end;
    };
    std::vector<Share> shares;
    std::vector<std::thread> workers;
    std::atomic<const Task*> current{nullptr};
    std::atomic<uint64_t> round{0};
    std::atomic<int> busy{0};
    std::atomic<bool> stopping{false};
    std::mutex mutex;
    std::condition_variable started, finished;

    // A thread's own share comes first, in order, which keeps neighbouring sites in its cache.
    void work(const Task& task, int thread) {
        FlushDenormals flush;
        for (int offset = 0; offset < threads(); ++offset) {
            Share& share = shares[(thread + offset) % threads()];
            for (int index; share.next < share.end && (index = share.next++) < share.end;) task(index, thread);
        }
    }

    void serve(int thread) {
        for (uint64_t seen = 0; !stopping;) {
            await(started, [&] { return round != seen || stopping; });
            seen = round;
            ++busy;
            if (const Task* task = current) work(*task, thread);
            if (--busy == 0) wake(finished);
        }
    }

    // Spins for about as long as it takes to wake a sleeping thread, then sleeps.
    template <class Ready> void await(std::condition_variable& signal, Ready ready) {
        const auto limit = std::chrono::steady_clock::now() + std::chrono::microseconds(50);
        while (std::chrono::steady_clock::now() < limit)
            if (ready()) return;
        std::unique_lock<std::mutex> lock(mutex);
        // The untimed wait needs the libstdc++ of GCC 12, and GPT's interpreter may have loaded an older one.
        while (!signal.wait_for(lock, std::chrono::hours(1), ready)) {}
    }

    void wake(std::condition_variable& signal) {
        { std::lock_guard<std::mutex> lock(mutex); }
        signal.notify_all();
    }

    void stop() {
        stopping = true;
        wake(started);
        for (auto& worker : workers) worker.join();
    }
};

// Working space for each thread, aligned to cache lines.
template <class T> class Scratch {
    const size_t stride;
    const std::unique_ptr<T[]> memory;

  public:
    Scratch(const Pool& pool, size_t size)
        : stride((size + 31) / 16 * 16), memory(new T[stride * pool.threads() + 16]) {}
    T* of(int thread) const { return (T*)((uintptr_t(memory.get()) + 63) / 64 * 64) + stride * thread; }
};
