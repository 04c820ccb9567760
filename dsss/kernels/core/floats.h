/* Eight floats at a time under GCC and Clang, and one elsewhere. Arithmetic is by the operators. */
#ifndef DSSS_FLOATS_H
#define DSSS_FLOATS_H

#include <stdint.h>

#include "quad.h"

#if defined(__GNUC__) && !defined(DSSS_PLAIN_C)

enum { FLOAT_LANES = 8 };
typedef float floats __attribute__((vector_size(32), aligned(4), may_alias));
typedef int32_t float_bits __attribute__((vector_size(32)));
#define FLOAT_LANE(x, i) ((x)[i])
#define LARGER(x, y) \
    ((floats)(((float_bits)(x) & ((x) > (y))) | ((float_bits)(y) & ~((x) > (y)))))
#define BITS_AS_NUMBER(x) __builtin_convertvector((float_bits)(x), floats)
#define NUMBER_AS_BITS(x) ((floats)__builtin_convertvector((x), float_bits))
#define UNROLLED _Pragma("GCC unroll 12")

#else

enum { FLOAT_LANES = 1 };
typedef float floats;
typedef union {
    float value;
    int32_t bits;
} float_or_bits;
#define FLOAT_LANE(x, i) (x)
#define LARGER(x, y) ((x) > (y) ? (x) : (y))
#define BITS_AS_NUMBER(x) ((float)(float_or_bits){.value = (x)}.bits)
#define NUMBER_AS_BITS(x) ((float_or_bits){.bits = (int32_t)(x)}.value)
#define UNROLLED

#endif

#define FLOATS(pointer) (*(floats *)(pointer))

/* Read as an integer, a float's bits are 2^23 (127 + its log to base 2, to within 0.09). */
#define LOG_UNIT 8388608.0f

#endif
