/* Makes every call of the library on each plan in plans.h, and holds the deepest stack to what the plans state, and to 4 KiB. */
#include "board.h"
#include "parawave.h"
#include "plans.h"

static void print_stack(void) {
    char text[] = "stack 0000\n";
    for (size_t digit = 9, left = deepest_stack(); digit > 5; digit--, left /= 10) text[digit] = (char)('0' + left % 10);
    print(text);
}

static void expect(const char *what, int holds) {
    if (holds) return;
    print(what);
    print(" failed, with ");
    print_stack();
    leave(1);
}

static parawave_status finish(parawave_run *run) {
    parawave_status status;
    do status = parawave_advance(run);
    while (status == PARAWAVE_OK);
    return status;
}

/* A plan with fixed steps refuses the rolling calls. */
static void roll(parawave_run *run, float *fields, size_t count, double end) {
    expect("reading", parawave_samples(run, fields, count) == PARAWAVE_OK);
    if (parawave_put(run, 0, fields, count) == PARAWAVE_INVALID) return;
    expect("a blend", parawave_blend(run, fields, count, 0.5) == PARAWAVE_OK);
    expect("a constant", parawave_set(run, CONSTANT, 0.02) == PARAWAVE_OK);
    expect("a later time", parawave_advance_to(run, end) == PARAWAVE_OK && finish(run) == PARAWAVE_FINISHED);
}

#define RUN(name, NAME)                                                                                              \
    {                                                                                                                \
        static uint8_t storage[NAME##_STORAGE_BYTES];                                                                \
        static float fields[NAME##_SAMPLE_COUNT];                                                                    \
        expect(#name, parawave_start(&run, storage, sizeof storage, name##_plan, sizeof name##_plan, name##_initial, \
                                     NAME##_SAMPLE_COUNT, 2) == PARAWAVE_OK);                                        \
        expect(#name "'s digest", finish(run) == PARAWAVE_FINISHED && parawave_digest(run) == NAME##_DIGEST);        \
        roll(run, fields, NAME##_SAMPLE_COUNT, NAME##_END_TIME);                                                     \
        expect(#name "'s stack", deepest_stack() <= NAME##_STACK_BYTES && NAME##_STACK_BYTES <= 4096);               \
    }

static void on_panic(void) {
    print("the hook has seen the panic\n");
    leave(0);
}

void application(void) {
    parawave_run *run;
    PLANS(RUN)

    print_stack();

    /* There is no such core. */
    parawave_on_panic(on_panic);
    parawave_lend(99);
    leave(1);
}
