/* Four doubles at a time: the compiler's vectors under GCC and Clang, and plain C elsewhere.
 *
 * A loop written with these names alone builds both ways, and sums in the same order in both.
 */
#ifndef DSSS_QUAD_H
#define DSSS_QUAD_H

#if defined(__GNUC__) && !defined(DSSS_PLAIN_C)

/* These are macros, because a function that takes a vector has another ABI in each clone. */
typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
#define LOAD(pointer) (*(const quad *)(pointer))
#define STORE(pointer, q) (*(quad *)(pointer) = (q))
#define ADD(p, q) ((p) + (q))
#define SUB(p, q) ((p) - (q))
#define MUL(p, q) ((p) * (q))
#define SCALE(number, q) ((number) * (q))
#define LANE(q, i) ((q)[i])
#define ELEMENTWISE static inline __attribute__((always_inline)) /* so that loops vectorise */

/* Where the loader can choose, a loop has a second form for processors with AVX and FMA. */
#if defined(__x86_64__) && defined(__GLIBC__) && __has_attribute(target_clones)
#ifdef __clang__
/* Clang takes no other attribute beside target_clones. */
#pragma clang diagnostic ignored "-Wunused-function"
#define VECTOR_LOOP __attribute__((target_clones("fma", "default"))) static
#else
#define VECTOR_LOOP __attribute__((target_clones("fma", "default"), unused)) static
#endif
#endif

#else

typedef struct {
    double lane[4];
} quad;
#define LANE(q, i) ((q).lane[i])
#define ELEMENTWISE static inline

static inline quad dsss_quad(double a, double b, double c, double d) {
    quad q = {{a, b, c, d}};
    return q;
}

static inline quad LOAD(const double *x) { return dsss_quad(x[0], x[1], x[2], x[3]); }

static inline void STORE(double *x, quad q) {
    for (int i = 0; i < 4; i++) x[i] = q.lane[i];
}

#define BY_LANE(name, op)                                                \
    static inline quad name(quad p, quad q) {                            \
        return dsss_quad(p.lane[0] op q.lane[0], p.lane[1] op q.lane[1], \
                         p.lane[2] op q.lane[2], p.lane[3] op q.lane[3]); \
    }
BY_LANE(ADD, +)
BY_LANE(SUB, -)
BY_LANE(MUL, *)
#undef BY_LANE

static inline quad SCALE(double a, quad q) { return MUL(dsss_quad(a, a, a, a), q); }

#endif

#ifndef VECTOR_LOOP
#define VECTOR_LOOP static inline
#endif

#define TOTAL(q) ((LANE(q, 0) + LANE(q, 2)) + (LANE(q, 1) + LANE(q, 3)))

#endif
