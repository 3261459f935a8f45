#include "go_asm.h"
#include "textflag.h"

#define SYS_write          4
#define SYS_rt_sigprocmask 175
#define SYS_exit_group     248
#define SIG_SETMASK        2

#define CALL_STEP \
	MOVW step_number(R6), R7    \
	MOVW (step_args+0)(R6), R0  \
	MOVW (step_args+4)(R6), R1  \
	MOVW (step_args+8)(R6), R2  \
	MOVW (step_args+12)(R6), R3 \
	MOVW (step_args+16)(R6), R4 \
	MOVW (step_args+20)(R6), R5 \
	SWI  $0

// func cloneAndWalk(steps *step, masks *[2]uint64, statusFD uintptr) int
TEXT ·cloneAndWalk(SB), NOSPLIT|NOFRAME, $0-16
	MOVW steps+0(FP), R6
	MOVW masks+4(FP), R8
	MOVW statusFD+8(FP), R9

	MOVW $SYS_rt_sigprocmask, R7
	MOVW $SIG_SETMASK, R0
	MOVW R8, R1
	ADD  $8, R8, R2
	MOVW $8, R3
	SWI  $0

	CALL_STEP
	CMP  $0, R0
	BEQ  next
	MOVW R0, ret+12(FP)

	MOVW $SYS_rt_sigprocmask, R7
	MOVW $SIG_SETMASK, R0
	ADD  $8, R8, R1
	MOVW $0, R2
	MOVW $8, R3
	SWI  $0
	RET

	// The child. Its stack is still the parent's, so it uses registers alone.
next:
	ADD  $step__size, R6
	CALL_STEP
	MOVW $0xfffff001, R1
	CMP  R1, R0
	BHS  failed
	MOVW step_out(R6), R1
	CMP  $0, R1
	BEQ  next
	MOVW R0, (R1)
	B    next

failed:
	MOVW R0, step_errno(R6)
	MOVW step_index(R6), R1
	CMP  $0, R1
	BEQ  next
	MOVW $SYS_write, R7
	MOVW R9, R0
	ADD  $step_index, R6, R1
	MOVW $8, R2
	SWI  $0

exit:
	MOVW $SYS_exit_group, R7
	MOVW $127, R0
	SWI  $0
	B    exit
