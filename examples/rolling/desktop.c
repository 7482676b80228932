/* The same forecast on this machine, for its digest. */
#include <stdio.h>
#include <stdlib.h>

#include "board.h"
#include "parawave.h"

void print(const char *text) { fputs(text, stdout); }
void leave(int code) { exit(code); }
size_t cores(void) { return 1; }
size_t deepest_stack(void) { return 0; }

int flush_subnormals(int flushes) {
    (void)flushes;
    return 0;
}

void parawave_wake(size_t core) { (void)core; }
void parawave_sleep(size_t core) { (void)core; }

/* Rust's library for a desktop names this, and never calls it here. */
void rust_eh_personality(void) {}

int main(void) { application(); }
