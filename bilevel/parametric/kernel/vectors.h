/* The loop in which the kernel spends most of its time. Where the loader can choose between
   versions of a function, there is one for AVX2. It has no fused multiply-add, so that every
   processor rounds alike. */

#include <stddef.h>
#include <stdlib.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
__attribute__((target_clones("avx2", "default")))
#endif
static void add_multiple(ptrdiff_t count, double factor, const double *__restrict source,
                         double *__restrict target) {
    for (ptrdiff_t i = 0; i < count; i++) target[i] += factor * source[i];
}
