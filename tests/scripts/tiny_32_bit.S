/* A 32-bit program that prints what the starter would, and needs no 32-bit libc. It fails if LD_PRELOAD holds anything,
 * since a 32-bit dynamic linker would complain of that. */
        .text
        .globl _start
_start:
        call 1f
line:   .ascii "unmanaged\n"
1:      pop %ecx
        mov (%esp), %eax
        lea 8(%esp,%eax,4), %esi
next_variable:
        lodsl
        test %eax, %eax
        jz print
        cmpl $0x505f444c, (%eax) /* LD_P */
        jne next_variable
        cmpb $0, 11(%eax) /* what follows LD_PRELOAD= */
        je next_variable
        mov $1, %ebx
        jmp leave
print:
        mov $4, %eax /* write */
        mov $1, %ebx
        mov $10, %edx
        int $0x80
        xor %ebx, %ebx
leave:
        mov $1, %eax /* exit */
        int $0x80
        .section .note.GNU-stack, "", @progbits
