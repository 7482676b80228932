/* What the forecast needs of the machine that it runs on. */
#include <stddef.h>

void print(const char *text);

/* Ends the program with this exit code. */
_Noreturn void leave(int code);

/* The cores that are lent to the solver, this one included. */
size_t cores(void);

/* The most bytes of any core's stack that have been used, or 0 where that is not known. */
size_t deepest_stack(void);

/* Has this core flush subnormals to zero, or keep them again. It returns whether it can. */
int flush_subnormals(int flushes);

/* The forecast. */
_Noreturn void application(void);
