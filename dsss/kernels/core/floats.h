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
#define WHOLE_PART(x) __builtin_convertvector(__builtin_convertvector((x), float_bits), floats)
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
#define WHOLE_PART(x) ((float)(int32_t)(x))
#define NUMBER_AS_BITS(x) ((float_or_bits){.bits = (int32_t)(x)}.value)
#define UNROLLED

#endif

#define FLOATS(pointer) (*(floats *)(pointer))

/* Read as an integer, the bits of the float 2^k are 2^23 (127 + k). */
#define LOG_UNIT 8388608.0f

#endif
