#include "go_asm.h"
#include "textflag.h"
#include "entry.h"

#define SYS_openat         56
#define SYS_close          57
#define SYS_tkill          130
#define SYS_rt_sigaction   134
#define SYS_rt_sigprocmask 135
#define SYS_getpid         172

#define UC_SIGMASK 40

// The struct sigaction for SIGFPE: handler, flags, mask.
DATA  trap<>+0(SB)/8, $onUnblock<>(SB)
DATA  trap<>+8(SB)/8, $SA_ONCE
DATA  trap<>+16(SB)/4, $const_guardedLow
GLOBL trap<>(SB), NOPTR, $24

#define OPEN(path, flags) \
	MOV $SYS_openat, A7 \
	MOV $AT_FDCWD, A0 \
	MOV $path(SB), A1 \
	MOV $flags, A2 \
	ECALL

#define SIGNAL_CALL(number, first, second) \
	MOV $number, A7 \
	MOV $first, A0 \
	MOV $second(SB), A1 \
	MOV $0, A2 \
	MOV $8, A3 \
	ECALL

TEXT _rt0_riscv64_linux(SB), NOSPLIT|NOFRAME|DUPOK, $0
	MOV $SYS_getpid, A7
	ECALL
	MOV $1, A1
	BNE A0, A1, start

	SIGNAL_CALL(SYS_rt_sigprocmask, SIG_SETMASK, guarded<>)
	SIGNAL_CALL(SYS_rt_sigaction, SIGFPE, trap<>)
	MOV $SYS_tkill, A7
	MOV $1, A0
	MOV $SIGFPE, A1
	ECALL

	// Each open takes the lowest free number.
stream:
	OPEN(null<>, O_RDWR)
	BGEZ A0, opened
	OPEN(root<>, O_PATH)

opened:
	MOV $3, A1
	BLTU A0, A1, stream
	MOV $SYS_close, A7
	ECALL

start:
	MOV 0(X2), A0  // argc
	ADD $8, X2, A1 // argv
	JMP main(SB)

// A2 holds the ucontext, whose mask the thread has after the return.
TEXT onUnblock<>(SB), NOSPLIT, $0
	MOV $const_guardedLow, A0
	MOVW A0, UC_SIGMASK(A2)
	CALL ·startGuard(SB)
	RET

// func requestHandler() uintptr
TEXT ·requestHandler(SB), NOSPLIT, $0-8
	MOV $onRequest<>(SB), A0
	MOV A0, ret+0(FP)
	RET

// A0 holds the signal.
TEXT onRequest<>(SB), NOSPLIT|NOFRAME, $0
	MOV A0, A1
	MOVW ·execThread(SB), A0
	BEQZ A0, note
	MOV $SYS_tkill, A7
	ECALL
	RET

note:
	MOV $·received(SB), A0
	SLL $2, A1
	ADD A1, A0
	MOV $1, A1
	MOVW A1, (A0)
	RET
