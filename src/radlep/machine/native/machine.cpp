// What Python needs to know of this machine, and its handle on the threads.
#include "pool.hpp"

// 0 for the portable build alone, 1 with AVX2, 2 with AVX-512 as well. Asked of the portable build.
API int64_t simd_level() {
#if defined(__x86_64__)
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
    if (!__builtin_cpu_supports("avx512f") || !__builtin_cpu_supports("avx512dq")) return 1;
    return __builtin_cpu_supports("avx512vl") ? 2 : 1;
#else
    return 0;
#endif
}

// Null if the system refuses the threads.
API Pool* start_pool(int64_t threads) {
    try {
        return new Pool(int(threads));
    } catch (const std::exception&) {
        return nullptr;
    }
}

API void stop_pool(Pool* pool) { delete pool; }
