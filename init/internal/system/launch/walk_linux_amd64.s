#include "go_asm.h"
#include "textflag.h"

#define SYS_write          1
#define SYS_rt_sigprocmask 14
#define SYS_exit_group     231
#define SIG_SETMASK        2

#define CALL_STEP \
	MOVQ step_number(BX), AX    \
	MOVQ (step_args+0)(BX), DI  \
	MOVQ (step_args+8)(BX), SI  \
	MOVQ (step_args+16)(BX), DX \
	MOVQ (step_args+24)(BX), R10 \
	MOVQ (step_args+32)(BX), R8 \
	MOVQ (step_args+40)(BX), R9 \
	SYSCALL

// func cloneAndWalk(steps *step, masks *[2]uint64, statusFD uintptr) int
TEXT ·cloneAndWalk(SB), NOSPLIT|NOFRAME, $0-32
	MOVQ steps+0(FP), BX
	MOVQ masks+8(FP), R12
	MOVQ statusFD+16(FP), R13

	MOVQ $SYS_rt_sigprocmask, AX
	MOVQ $SIG_SETMASK, DI
	MOVQ R12, SI
	LEAQ 8(R12), DX
	MOVQ $8, R10
	SYSCALL

	CALL_STEP
	TESTQ AX, AX
	JZ    next
	MOVQ  AX, ret+24(FP)

	MOVQ $SYS_rt_sigprocmask, AX
	MOVQ $SIG_SETMASK, DI
	LEAQ 8(R12), SI
	XORQ DX, DX
	MOVQ $8, R10
	SYSCALL
	RET

	// The child. Its stack is still the parent's, so it uses registers alone.
next:
	ADDQ $step__size, BX
	CALL_STEP
	CMPQ AX, $-4096
	JHI  failed
	MOVQ step_out(BX), CX
	TESTQ CX, CX
	JZ   next
	MOVQ AX, (CX)
	JMP  next

failed:
	MOVQ AX, step_errno(BX)
	CMPQ step_index(BX), $0
	JEQ  next
	MOVQ $SYS_write, AX
	MOVQ R13, DI
	LEAQ step_index(BX), SI
	MOVQ $16, DX
	SYSCALL

exit:
	MOVQ $SYS_exit_group, AX
	MOVQ $127, DI
	SYSCALL
	JMP  exit
