/* Preloaded before NumPy's BLAS, which FLOPS_BLAS names, it counts the operations of all matrix products.
   One in double precision counts twice, and a product of a matrix with its own transpose half. */
#include <dlfcn.h>
#include <stdlib.h>

long long operations;

#define FORWARD(name, count, ...) \
    static __typeof__(name) *next; \
    if (!next) next = dlsym(dlopen(getenv("FLOPS_BLAS"), RTLD_NOW), #name); \
    __atomic_add_fetch(&operations, count, __ATOMIC_RELAXED); \
    next(__VA_ARGS__);

#define GEMM(name, T) \
    void name(int o, int s, int t, int m, int n, int k, T x, T *a, int p, T *b, int q, T y, T *c, int r) \
    { FORWARD(name, sizeof(T) / 2 * (long long)m * n * k, o, s, t, m, n, k, x, a, p, b, q, y, c, r) }

#define SYRK(name, T) \
    void name(int o, int u, int t, int n, int k, T x, T *a, int p, T y, T *c, int r) \
    { FORWARD(name, sizeof(T) / 4 * (long long)n * n * k, o, u, t, n, k, x, a, p, y, c, r) }

GEMM(cblas_sgemm, float)
GEMM(cblas_dgemm, double)
SYRK(cblas_ssyrk, float)
SYRK(cblas_dsyrk, double)
