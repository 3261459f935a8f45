#include "go_asm.h"
#include "textflag.h"

#define SYS_write          64
#define SYS_exit_group     94
#define SYS_rt_sigprocmask 135
#define SIG_SETMASK        2

#define CALL_STEP \
	MOV step_number(T0), A7    \
	MOV (step_args+0)(T0), A0  \
	MOV (step_args+8)(T0), A1  \
	MOV (step_args+16)(T0), A2 \
	MOV (step_args+24)(T0), A3 \
	MOV (step_args+32)(T0), A4 \
	MOV (step_args+40)(T0), A5 \
	ECALL

// func cloneAndWalk(steps *step, masks *[2]uint64, statusFD uintptr) int
TEXT ·cloneAndWalk(SB), NOSPLIT|NOFRAME, $0-32
	MOV steps+0(FP), T0
	MOV masks+8(FP), T1
	MOV statusFD+16(FP), T2

	MOV $SYS_rt_sigprocmask, A7
	MOV $SIG_SETMASK, A0
	MOV T1, A1
	ADD $8, T1, A2
	MOV $8, A3
	ECALL

	CALL_STEP
	BEQZ A0, next
	MOV  A0, ret+24(FP)

	MOV $SYS_rt_sigprocmask, A7
	MOV $SIG_SETMASK, A0
	ADD $8, T1, A1
	MOV $0, A2
	MOV $8, A3
	ECALL
	RET

	// The child. Its stack is still the parent's, so it uses registers alone.
next:
	ADD  $step__size, T0
	CALL_STEP
	MOV  $-4096, A1
	BLTU A1, A0, failed
	MOV  step_out(T0), A1
	BEQZ A1, next
	MOV  A0, (A1)
	JMP  next

failed:
	MOV  A0, step_errno(T0)
	MOV  step_index(T0), A1
	BEQZ A1, next
	MOV  $SYS_write, A7
	MOV  T2, A0
	ADD  $step_index, T0, A1
	MOV  $16, A2
	ECALL

exit:
	MOV $SYS_exit_group, A7
	MOV $127, A0
	ECALL
	JMP exit
