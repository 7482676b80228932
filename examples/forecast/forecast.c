/* The same forecast in C, on two cores of QEMU's RISC-V `virt` machine. */
#include "parawave.h"
#include "plan.h" /* From `parawave boards case.toml --export plan.h`. */

#define UART (*(volatile char *)0x10000000)
#define EXIT (*(volatile uint32_t *)0x100000)

static uint8_t storage[PARAWAVE_STORAGE_BYTES];
static float fields[PARAWAVE_SAMPLE_COUNT];
uint8_t stacks[2][4096] __attribute__((aligned(16)));

void parawave_wake(size_t core) { (void)core; }
void parawave_sleep(size_t core) { (void)core; }

static void print(const char *text) {
    while (*text) UART = *text++;
}

static parawave_status forecast(void) {
    parawave_run *run;
    parawave_status status = parawave_start(&run, storage, sizeof storage, parawave_plan, sizeof parawave_plan,
                                            parawave_initial, PARAWAVE_SAMPLE_COUNT, 2);
    while (status == PARAWAVE_OK) status = parawave_advance(run); /* A control loop would have its turn here. */
    if (status != PARAWAVE_FINISHED) return status;
    print("digest ");
    for (int shift = 60; shift >= 0; shift -= 4) UART = "0123456789abcdef"[parawave_digest(run) >> shift & 15];
    print("\n");
    return parawave_samples(run, fields, PARAWAVE_SAMPLE_COUNT);
}

void entry(size_t core) {
    if (core != 0) parawave_lend(core);
    EXIT = forecast() == PARAWAVE_OK ? 0x5555 : 0x13333;
}

/* Each core turns its FPU on and takes a stack. The emulator has loaded and cleared the memory. */
__asm__(".section .start, \"ax\"\n.globl _start\n_start:\n"
        "li t0, 0x2000\n csrs mstatus, t0\n csrr a0, mhartid\n"
        "addi t0, a0, 1\n li t1, 4096\n mul t0, t0, t1\n la sp, stacks\n add sp, sp, t0\n tail entry\n.text");
