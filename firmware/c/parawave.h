/* Parawave's solver, for C firmware. It needs no heap, and calls nothing but the hooks at the end.
 *
 * `parawave boards --export plan.h` writes a case's plan with its tables, and states its storage, stack and budget.
 * docs/applications.md is the manual. */
#ifndef PARAWAVE_H
#define PARAWAVE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct parawave_run parawave_run;

typedef enum {
    PARAWAVE_FINISHED = 1,     /* The target is reached. Under an accuracy that is met, as far as the run can tell. */
    PARAWAVE_OK = 0,
    PARAWAVE_INVALID = -1,     /* An argument is null or out of range, or the call needs a plan that controls its steps. */
    PARAWAVE_MEMORY = -2,      /* The storage is too small. */
    PARAWAVE_DIVERGED = -3,    /* The solution blew up, or a block with fixed steps did not converge. */
    PARAWAVE_TOLERANCE = -4,   /* The precision cannot reach the plan's tolerance or accuracy. */
    PARAWAVE_BUDGET = -5,      /* The budget of work ran out. A further call goes on with a new one. */
    PARAWAVE_BAD_SAMPLE = -6,  /* A sample is not a number, or is too large. No sample was taken. */
    PARAWAVE_WRONG_PLAN = -7,  /* The plan is for another model, precision or grid, or for a later library. */
    PARAWAVE_DAMAGED = -8,     /* The plan's bytes are not those that were exported. */
    PARAWAVE_INACCURATE = -9,  /* Shorter steps did not meet the accuracy. */
    PARAWAVE_ARITHMETIC = -10, /* This core will not compute the desktop's bits. */
} parawave_status;

/* Begins a run in `storage` from `count` samples, indexed [field][y][x], for 1 to 8 cores, this one included.
 * Fewer count as 1, and more as 8.
 * `storage` and `plan` must outlive the run. One core alone may make the calls that take a run, and never two at once. */
parawave_status parawave_start(parawave_run **run, void *storage, size_t storage_bytes, const uint8_t *plan,
                               size_t plan_bytes, const float *samples, size_t count, size_t cores);

/* Does one piece of the work towards the target, which at first is the plan's end. It returns PARAWAVE_OK while there is more.
 * After PARAWAVE_DIVERGED, PARAWAVE_TOLERANCE or PARAWAVE_INACCURATE the run needs new samples. */
parawave_status parawave_advance(parawave_run *run);

/* The same, with `time` as the target. That must not be past. */
parawave_status parawave_advance_to(parawave_run *run, double time);

/* Lets one piece make up to this many evaluations on each core. It can always make the plan's PARAWAVE_PIECE_EVALUATIONS. */
parawave_status parawave_set_piece(parawave_run *run, uint32_t evaluations);

/* Writes the fields at `parawave_time`. */
parawave_status parawave_samples(parawave_run *run, float *samples, size_t count);

/* The time that the samples belong to. It goes back while the run takes shorter steps from its last samples. */
double parawave_time(const parawave_run *run);

/* The run's own estimate of its relative error at the last slice end. It is NaN if the plan has no accuracy. */
double parawave_estimate(const parawave_run *run);

/* The evaluations so far, as the budget counts them. */
uint64_t parawave_evaluations(const parawave_run *run);

/* The digest of the finished slices, which is the one that `parawave run --plan` prints. */
uint64_t parawave_digest(const parawave_run *run);

/* Replaces the state by samples that belong to `time`. */
parawave_status parawave_put(parawave_run *run, double time, const float *samples, size_t count);

/* Moves the state towards samples that belong to `parawave_time`, by a weight from 0 to 1. */
parawave_status parawave_blend(parawave_run *run, const float *samples, size_t count, double weight);

/* Changes a constant from `parawave_time` on. A model has "epsilon", "viscosity", "wave-speed" and its parameters.
 * A typed equation has those of --set that enter it linearly. */
parawave_status parawave_set(parawave_run *run, const char *name, double value);

/* Returns PARAWAVE_OK if the calling core will compute the desktop's bits, and otherwise PARAWAVE_ARITHMETIC. Call it on each. */
parawave_status parawave_self_test(void);

/* Has every core call `hook` at each evaluation, for a watchdog that cannot wait for a piece. NULL takes it away. */
void parawave_on_pulse(void (*hook)(void));

/* Has the library call `hook` if it meets a fault of its own. If that returns, the core halts. */
void parawave_on_panic(void (*hook)(void));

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
