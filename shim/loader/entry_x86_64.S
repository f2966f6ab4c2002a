/* See entry.h. */
    .text
    .globl _start
    .type _start, @function
_start:
    xor %ebp, %ebp
    mov %rsp, %rdi
    call loader_main
    ud2

    .globl loader_enter
    .type loader_enter, @function
loader_enter:
    mov %rsi, %rsp
    push %rdi
    .irp name, ax, bx, cx, dx, si, di, bp
    xor %e\name, %e\name
    .endr
    .irp number, 8, 9, 10, 11, 12, 13, 14, 15
    xor %r\number\()d, %r\number\()d
    .endr
    ret

    .section .note.GNU-stack, "", @progbits
