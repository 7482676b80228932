/* The virt machine has RAM alone. Its first part stands in for flash. */
MEMORY {
  FLASH : ORIGIN = 0x80000000, LENGTH = _flash_size
  RAM   : ORIGIN = 0x81000000, LENGTH = _ram_size
}
REGION_ALIAS("REGION_TEXT", FLASH);
REGION_ALIAS("REGION_RODATA", FLASH);
REGION_ALIAS("REGION_DATA", RAM);
REGION_ALIAS("REGION_BSS", RAM);
REGION_ALIAS("REGION_HEAP", RAM);
REGION_ALIAS("REGION_STACK", RAM);
_max_hart_id = _cores - 1;
_hart_stack_size = _other_stack_size;
/* The cores start on equal stacks, one below the other. The first then moves up, and its own reaches down through the one it left. */
_first_stack_start = ORIGIN(RAM) + LENGTH(RAM);
_stack_start = _first_stack_start - _stack_size + _other_stack_size;
INCLUDE link.x

ASSERT(_ebss + _cores * _other_stack_size <= _stack_start, "the stacks do not fit in RAM");
