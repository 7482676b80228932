/* The link fails if the application outgrows the sizes that it is given. */
MEMORY {
  FLASH : ORIGIN = 0x10000000, LENGTH = flash_size
  RAM   : ORIGIN = 0x38000000, LENGTH = ram_size
}
ENTRY(first)
SECTIONS {
  .text : { KEEP(*(.vectors)) *(.text .text.* .rodata .rodata.*) } > FLASH
  .data : { *(.data .data.*) } > RAM
  .bss : { *(.bss .bss.*) } > RAM
  /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab .ARM.extab.*) }
}
