/* Arm's MPS2 AN521 in QEMU: two Cortex-M33 cores, a UART and a mailbox that wakes a core. */
#include <stdint.h>

#include "board.h"
#include "parawave.h"

#define AT(address) (*(volatile uint32_t *)(address))
#define UART 0x40200000
#define MAILBOX 0x50003000
#define MAILBOX_INTERRUPT (1u << 6)
#define SECOND_VECTORS 0x50021114
#define CORES_WAITING 0x50021118
#define NVIC_ENABLE 0xe000e100
#define NVIC_CLEAR_PENDING 0xe000e280
#define CPACR 0xe000ed88
#define FLUSH_TO_ZERO (1u << 24)

/* Each stack is larger than it needs to be, so that a call that overran its promise would be measured. */
#define STACK_WORDS 4096
#define PAINT 0xc5acce55u

static uint32_t stacks[2][STACK_WORDS] __attribute__((aligned(8)));
static volatile int is_second_ready;

void print(const char *text) {
    for (; *text; text++) {
        while (AT(UART + 0x04) & 1) {}
        AT(UART) = (uint32_t)*text;
    }
}

/* QEMU's semihosting ends the emulator, with exit code 0 or 1. */
void leave(int code) {
    register uint32_t call __asm__("r0") = 0x18;
    register uint32_t reason __asm__("r1") = code == 0 ? 0x20026 : 0x20024;
    for (;;) __asm__ volatile("bkpt 0xab" : : "r"(call), "r"(reason));
}

size_t cores(void) { return 2; }

size_t deepest_stack(void) {
    size_t deepest = 0;
    for (size_t core = 0; core < 2; core++) {
        size_t untouched = 0;
        while (untouched < STACK_WORDS && stacks[core][untouched] == PAINT) untouched++;
        if (STACK_WORDS - untouched > deepest) deepest = STACK_WORDS - untouched;
    }
    return deepest * sizeof(uint32_t);
}

int flush_subnormals(int flushes) {
    uint32_t modes = __builtin_arm_get_fpscr();
    __builtin_arm_set_fpscr(flushes ? modes | FLUSH_TO_ZERO : modes & ~FLUSH_TO_ZERO);
    return 1;
}

void parawave_wake(size_t core) {
    __asm__ volatile("dsb" ::: "memory");
    AT(MAILBOX + 0x10 * core + 0x04) = 1;
}

/* With interrupts masked, a pending one ends `wfi` and runs no handler. */
void parawave_sleep(size_t core) {
    __asm__ volatile("wfi");
    AT(MAILBOX + 0x10 * core + 0x08) = 1;
    AT(NVIC_CLEAR_PENDING) = MAILBOX_INTERRUPT;
    __asm__ volatile("dsb" ::: "memory");
}

/* Turns the FPU and the mailbox on, and paints the stack below this frame. */
static void begin(size_t core) {
    AT(CPACR) = 0xf << 20;
    __asm__ volatile("dsb; isb; cpsid i" ::: "memory");
    AT(NVIC_ENABLE) = MAILBOX_INTERRUPT;
    for (size_t word = 0; word < STACK_WORDS - 32; word++) ((volatile uint32_t *)stacks[core])[word] = PAINT;
}

static void fault(void) {
    print("a core has faulted\n");
    leave(1);
}

static void second(void) {
    begin(1);
    if (parawave_self_test() != PARAWAVE_OK) fault();
    is_second_ready = 1;
    parawave_lend(1);
}

struct vectors {
    uint32_t *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void);
};
static const struct vectors second_vectors __attribute__((aligned(128))) = {stacks[1] + STACK_WORDS, second, fault, fault};

/* The emulator has loaded and cleared the memory. */
void first(void) {
    begin(0);
    AT(UART + 0x10) = 16; /* The least baud divider. */
    AT(UART + 0x08) = 1;  /* Transmit. */
    AT(SECOND_VECTORS) = (uint32_t)&second_vectors;
    AT(CORES_WAITING) = 0;
    while (!is_second_ready) {}
    application();
}

const struct vectors first_vectors __attribute__((section(".vectors"))) = {stacks[0] + STACK_WORDS, first, fault, fault};
