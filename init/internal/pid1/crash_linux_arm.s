#include "textflag.h"

#define PTR 4
#define SYS_execve 11
#include "crash.h"

// func crashHandler() uintptr
TEXT ·crashHandler(SB), NOSPLIT, $0-4
	MOVW $onAbort<>(SB), R0
	MOVW R0, ret+0(FP)
	RET

// R1 holds the siginfo.
TEXT onAbort<>(SB), NOSPLIT|NOFRAME, $0
	MOVW 8(R1), R2
	MOVW $SI_TKILL, R3
	CMP  R3, R2
	BNE  done
	MOVW 12(R1), R2
	CMP  $1, R2
	BNE  done
	MOVW $self<>(SB), R0
	MOVW $argv<>(SB), R1
	ADD  $(3*PTR), R1, R2
	MOVW $SYS_execve, R7
	SWI  $0

done:
	RET
