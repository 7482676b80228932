/* A forecast that a sensor corrects a hundred times, and then a second plan on two cores. */
#include "board.h"
#include "parawave.h"
#include "river.h" /* From `parawave boards river.toml --prefix river --export river.h`. */
#include "tide.h"

#define CORRECTIONS 100
#define INTERVAL 0.13

static uint8_t river_storage[RIVER_STORAGE_BYTES], tide_storage[TIDE_STORAGE_BYTES];
static float fields[RIVER_SAMPLE_COUNT];
static volatile int is_alive;

static void print_number(const char *name, uint64_t number, uint32_t base) {
    static char digits[18];
    char *first = digits + 16;
    digits[16] = '\n';
    do {
        *--first = "0123456789abcdef"[(uint32_t)number % base];
        number = base == 16 ? number >> 4 : (uint32_t)number / base;
    } while (number > 0);
    print(name);
    print(first);
}

static void expect(const char *what, int holds) {
    if (holds) return;
    print(what);
    print(" failed\n");
    leave(1);
}

/* A real application would feed its watchdog here, and restart in `on_panic`. */
static void on_pulse(void) { is_alive = 1; }
static void on_panic(void) { expect("the library", 0); }

/* A made-up sensor, which reads what was forecast with noise of up to 0.03. */
static void measure(float *samples) {
    static uint32_t seed = 1;
    for (size_t point = 0; point < RIVER_SAMPLE_COUNT; point++) {
        seed = 1664525 * seed + 1013904223;
        samples[point] += (float)((int32_t)seed >> 8) * (0.03f / 8388608);
    }
}

static void roll(void) {
    /* This core has no f64 in hardware and no C library, so the times are constants. */
#define TEN(first) first * INTERVAL, (first + 1) * INTERVAL, (first + 2) * INTERVAL, (first + 3) * INTERVAL, (first + 4) * INTERVAL, \
    (first + 5) * INTERVAL, (first + 6) * INTERVAL, (first + 7) * INTERVAL, (first + 8) * INTERVAL, (first + 9) * INTERVAL
    static const double times[CORRECTIONS] = {TEN(1),  TEN(11), TEN(21), TEN(31), TEN(41),
                                              TEN(51), TEN(61), TEN(71), TEN(81), TEN(91)};
    parawave_run *run;
    parawave_status status = parawave_start(&run, river_storage, sizeof river_storage, river_plan, sizeof river_plan,
                                            river_initial, RIVER_SAMPLE_COUNT, cores());
    expect("the start", status == PARAWAVE_OK);
    parawave_set_piece(run, 100);
    for (size_t correction = 0; correction < CORRECTIONS; correction++) {
        do status = parawave_advance_to(run, times[correction]); /* A control loop would have its turn here. */
        while (status == PARAWAVE_OK);
        expect("a forecast", status == PARAWAVE_FINISHED);
        expect("reading it", parawave_samples(run, fields, RIVER_SAMPLE_COUNT) == PARAWAVE_OK);
        measure(fields);
        if (correction % 10 == 9) {
            status = parawave_put(run, parawave_time(run), fields, RIVER_SAMPLE_COUNT);
        } else {
            status = parawave_blend(run, fields, RIVER_SAMPLE_COUNT, 0.5);
        }
        expect("a correction", status == PARAWAVE_OK);
        if (correction == CORRECTIONS / 2) expect("a new friction", parawave_set(run, "nu", 0.05) == PARAWAVE_OK);
    }
    print_number("digest ", parawave_digest(run), 16);
}

static void solve_the_tide(void) {
    parawave_run *run;
    parawave_status status = parawave_start(&run, tide_storage, sizeof tide_storage, tide_plan, sizeof tide_plan,
                                            tide_initial, TIDE_SAMPLE_COUNT, cores());
    while (status == PARAWAVE_OK) status = parawave_advance(run);
    expect("the tide", status == PARAWAVE_FINISHED && parawave_digest(run) == TIDE_DIGEST);
}

void application(void) {
    parawave_on_panic(on_panic);
    parawave_on_pulse(on_pulse);
    if (flush_subnormals(1)) expect("finding a wrong mode", parawave_self_test() == PARAWAVE_ARITHMETIC);
    flush_subnormals(0);
    expect("the self-test", parawave_self_test() == PARAWAVE_OK);

    roll();
    solve_the_tide();
    expect("the pulse", is_alive);
    if (deepest_stack() > 0) print_number("stack ", deepest_stack(), 10);
    expect("keeping to the stated stack", deepest_stack() <= RIVER_STACK_BYTES);
    leave(0);
}
