#include "textflag.h"

#define PTR 8
#define SYS_execve 221
#include "crash.h"

// func crashHandler() uintptr
TEXT ·crashHandler(SB), NOSPLIT, $0-8
	MOV $onAbort<>(SB), A0
	MOV A0, ret+0(FP)
	RET

// A1 holds the siginfo.
TEXT onAbort<>(SB), NOSPLIT|NOFRAME, $0
	MOVW 8(A1), A2
	MOV  $SI_TKILL, A3
	BNE  A2, A3, done
	MOVW 16(A1), A2
	MOV  $1, A3
	BNE  A2, A3, done
	MOV  $self<>(SB), A0
	MOV  $argv<>(SB), A1
	ADD  $(3*PTR), A1, A2
	MOV  $SYS_execve, A7
	ECALL

done:
	RET
