    .syntax unified
    .thumb

    .section .isr_vector, "a", %progbits
    .word _estack, Reset_Handler, Fault_Handler, Fault_Handler

    .text
    .global Reset_Handler
    .type Reset_Handler, %function
Reset_Handler:
    ldr r0, =_sdata
    ldr r1, =_edata
    ldr r2, =_sidata
1:  cmp r0, r1
    itt lo
    ldrlo r3, [r2], #4
    strlo r3, [r0], #4
    blo 1b

    ldr r0, =_sbss
    ldr r1, =_ebss
    movs r3, #0
2:  cmp r0, r1
    it lo
    strlo r3, [r0], #4
    blo 2b

    bl SystemInit
    bl __libc_init_array
    bl main
    bl exit
