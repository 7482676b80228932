/* Flash through the execute-in-place window, and the eight striped SRAM banks. */
MEMORY {
  FLASH : ORIGIN = 0x10000000, LENGTH = _flash_size
  RAM   : ORIGIN = 0x20000000, LENGTH = _ram_size
}
/* The boot ROM looks for the image definition in the first 4 KiB. */
SECTIONS {
  .start_block : ALIGN(4) { KEEP(*(.start_block)); } > FLASH
} INSERT AFTER .vector_table;
_stext = ALIGN(ADDR(.start_block) + SIZEOF(.start_block), 8);
/* Start-up neither fills nor clears these statics, so they outlast a restart. */
SECTIONS {
  .kept (NOLOAD) : ALIGN(4) { *(.kept.*); } > RAM
} INSERT BEFORE .bss;
ASSERT(__sheap + _stack_size <= ORIGIN(RAM) + LENGTH(RAM), "the stacks do not fit in RAM");
