/* The boot ROM runs the first 256 bytes of flash, which set up the flash chip. */
MEMORY {
  BOOT2 : ORIGIN = 0x10000000, LENGTH = 256
  FLASH : ORIGIN = 0x10000100, LENGTH = _flash_size - 256
  RAM   : ORIGIN = 0x20000000, LENGTH = _ram_size
}
SECTIONS {
  .boot2 ORIGIN(BOOT2) : { KEEP(*(.boot2)); } > BOOT2
} INSERT BEFORE .text;
/* Start-up neither fills nor clears these statics, so they outlast a restart. */
SECTIONS {
  .kept (NOLOAD) : ALIGN(4) { *(.kept.*); } > RAM
} INSERT BEFORE .bss;
ASSERT(__sheap + _stack_size <= ORIGIN(RAM) + LENGTH(RAM), "the stacks do not fit in RAM");
