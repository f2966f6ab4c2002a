/* See frame.h. Labels mark the instructions that frame_x86_64.c steers an interrupted routine away from. */
#include <sys/syscall.h>

.macro label name
    .globl \name
    .hidden \name
\name:
.endm

.macro routine name
    .p2align 4
    .type \name, @function
    label \name
.endm

.macro load_arguments
    mov (%r11), %rdi
    mov 8(%r11), %rsi
    mov 16(%r11), %rdx
    mov 24(%r11), %r10
    mov 32(%r11), %r8
    mov 40(%r11), %r9
.endm

    .text
routine frame_call
    .cfi_startproc /* a thread may be cancelled here */
    mov %rdi, %rcx
    mov %rsi, %rax
    mov %rdx, %r11
    load_arguments
label frame_call_check
    cmpl $0, (%rcx)
    jne frame_call_again
    syscall /* sets rcx to the next address, which tells a restarted call from one not begun */
label frame_call_done
    ret
label frame_call_again
    mov $-512, %rax
    ret
    .cfi_endproc

routine frame_copy
    mov %rdx, %rcx
label frame_copy_start
    cmp $64, %rcx /* `rep` is slow to start */
    jae 3f
1:  cmp $8, %rcx
    jb 2f
    mov (%rsi), %rax
    mov %rax, (%rdi)
    add $8, %rsi
    add $8, %rdi
    sub $8, %rcx
    jmp 1b
2:  jrcxz 4f
3:  rep movsb
4:  mov $1, %eax
    ret
label frame_copy_failed
    xor %eax, %eax
    ret

routine frame_resume
    mov %rsi, %rsp
label frame_resume_check
    cmpl $0, (%rdi)
    jne 1f
    mov $SYS_rt_sigreturn, %eax
    syscall
label frame_resume_done
1:  mov %rcx, %rdi
    sub $16, %rsp
    and $-16, %rsp
    call *%rdx
    ud2

routine frame_restorer
    mov $SYS_rt_sigreturn, %rax
    syscall

routine frame_clone
    push %rbx
    push %rbp
    mov %rdx, %rbx
    mov %rcx, %rbp
    mov %rdi, %rax
    mov %rsi, %r11
    load_arguments
    syscall
    test %rax, %rax
    jz 1f
    pop %rbp
    pop %rbx
    ret
1:  mov %rbp, %rdi
    xor %ebp, %ebp
    and $-16, %rsp
    call *%rbx
    ud2

/* long frame_call32(number, const long arguments[6]) */
routine frame_call32
    push %rbx
    push %rbp
    mov %rdi, %rax
    mov (%rsi), %rbx
    mov 8(%rsi), %rcx
    mov 16(%rsi), %rdx
    mov 32(%rsi), %rdi
    mov 40(%rsi), %rbp
    mov 24(%rsi), %rsi
    int $0x80
    pop %rbp
    pop %rbx
    ret

    .section .note.GNU-stack, "", @progbits
