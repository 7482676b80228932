/* Parawave's solver, for C firmware. It needs no heap, and calls nothing but the two hooks at the end.
 *
 * `parawave boards --export plan.h` writes a case's plan with its tables, and the size of its storage. */
#ifndef PARAWAVE_H
#define PARAWAVE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct parawave_run parawave_run;

typedef enum {
    PARAWAVE_FINISHED = 1,
    PARAWAVE_OK = 0,
    PARAWAVE_INVALID = -1,   /* The plan is damaged, or of another model, precision or size of samples. */
    PARAWAVE_MEMORY = -2,    /* The storage is too small. */
    PARAWAVE_DIVERGED = -3,  /* The solution did not converge, or blew up. */
    PARAWAVE_TOLERANCE = -4, /* The precision cannot reach the plan's tolerance. */
} parawave_status;

/* Begins a run in `storage` from `count` samples, indexed [field][y][x], for 1 to 8 cores, this one included.
 * `storage` and `plan` must outlive the run. One core alone may call this and the next three. */
parawave_status parawave_start(parawave_run **run, void *storage, size_t storage_bytes, const uint8_t *plan,
                               size_t plan_bytes, const float *samples, size_t count, size_t cores);

/* Does one bounded piece of the work. It returns PARAWAVE_OK while there is more. */
parawave_status parawave_advance(parawave_run *run);

/* Writes the fields at the end of the last finished block. */
parawave_status parawave_samples(parawave_run *run, float *samples, size_t count);

/* The digest of the finished slices, which is the one that the desktop prints. */
uint64_t parawave_digest(const parawave_run *run);

/* Gives the calling core to the solver for good, under its own index from 1 to 7. It does not return. */
void parawave_lend(size_t core);

/* The application defines these. `parawave_sleep` rests the calling core and may return early, so both can be empty.
 * `parawave_wake` ends that core's sleep, or its next one. */
void parawave_wake(size_t core);
void parawave_sleep(size_t core);

#ifdef __cplusplus
}
#endif
#endif
