/* An int that threads share: what was written before it is set can be read once it is seen. */
#ifndef DSSS_ATOMIC_H
#define DSSS_ATOMIC_H

#ifdef _MSC_VER

#include <intrin.h>

/* There, a long is as wide as an int. */
#define dsss_acquire(place) _InterlockedCompareExchange((volatile long *)(place), 0, 0)
#define dsss_publish(place, value) _InterlockedExchange((volatile long *)(place), value)
#define dsss_replace(place, old, value) \
    (_InterlockedCompareExchange((volatile long *)(place), value, old) == (old))

#else

#define dsss_acquire(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
#define dsss_publish(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)
#define dsss_replace(place, old, value) __sync_bool_compare_and_swap(place, old, value)

#endif

#endif
