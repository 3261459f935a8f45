#include "go_asm.h"
#include "textflag.h"

#define SYS_write          64
#define SYS_exit_group     94
#define SYS_rt_sigprocmask 135
#define SIG_SETMASK        2

#define CALL_STEP \
	MOVD step_number(R9), R8    \
	MOVD (step_args+0)(R9), R0  \
	MOVD (step_args+8)(R9), R1  \
	MOVD (step_args+16)(R9), R2 \
	MOVD (step_args+24)(R9), R3 \
	MOVD (step_args+32)(R9), R4 \
	MOVD (step_args+40)(R9), R5 \
	SVC

// func cloneAndWalk(steps *step, masks *[2]uint64, statusFD uintptr) int
TEXT ·cloneAndWalk(SB), NOSPLIT|NOFRAME, $0-32
	MOVD steps+0(FP), R9
	MOVD masks+8(FP), R10
	MOVD statusFD+16(FP), R11

	MOVD $SYS_rt_sigprocmask, R8
	MOVD $SIG_SETMASK, R0
	MOVD R10, R1
	ADD  $8, R10, R2
	MOVD $8, R3
	SVC

	CALL_STEP
	CBZ  R0, next
	MOVD R0, ret+24(FP)

	MOVD $SYS_rt_sigprocmask, R8
	MOVD $SIG_SETMASK, R0
	ADD  $8, R10, R1
	MOVD $0, R2
	MOVD $8, R3
	SVC
	RET

	// The child. Its stack is still the parent's, so it uses registers alone.
next:
	ADD  $step__size, R9
	CALL_STEP
	CMN  $4095, R0
	BCS  failed
	MOVD step_out(R9), R1
	CBZ  R1, next
	MOVD R0, (R1)
	B    next

failed:
	MOVD R0, step_errno(R9)
	MOVD step_index(R9), R1
	CBZ  R1, next
	MOVD $SYS_write, R8
	MOVD R11, R0
	ADD  $step_index, R9, R1
	MOVD $16, R2
	SVC

exit:
	MOVD $SYS_exit_group, R8
	MOVD $127, R0
	SVC
	B    exit
