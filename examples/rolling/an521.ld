/* The link fails if the application outgrows a small part. */
MEMORY {
  FLASH : ORIGIN = 0x10000000, LENGTH = 128K
  RAM   : ORIGIN = 0x38000000, LENGTH = 128K
}
ENTRY(first)
SECTIONS {
  .text : { KEEP(*(.vectors)) *(.text .text.* .rodata .rodata.*) } > FLASH
  .data : { *(.data .data.*) } > RAM
  .bss : { *(.bss .bss.*) } > RAM
  /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab .ARM.extab.*) }
}
