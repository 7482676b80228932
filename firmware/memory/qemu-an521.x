/* The secure aliases of the AN521's SSRAM1 and SSRAM2. */
MEMORY {
  FLASH : ORIGIN = 0x10000000, LENGTH = _flash_size
  RAM   : ORIGIN = 0x38000000, LENGTH = _ram_size
}
_second_stack_start = ORIGIN(RAM) + LENGTH(RAM) - _stack_size;
ASSERT(__sheap + _stack_size + _other_stack_size <= ORIGIN(RAM) + LENGTH(RAM), "the stacks do not fit in RAM");
