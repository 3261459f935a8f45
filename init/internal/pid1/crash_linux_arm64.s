#include "textflag.h"

#define PTR 8
#define SYS_execve 221
#include "crash.h"

// func crashHandler() uintptr
TEXT ·crashHandler(SB), NOSPLIT, $0-8
	MOVD $onAbort<>(SB), R0
	MOVD R0, ret+0(FP)
	RET

// R1 holds the siginfo.
TEXT onAbort<>(SB), NOSPLIT|NOFRAME, $0
	MOVW 8(R1), R2
	CMP  $SI_TKILL, R2
	BNE  done
	MOVW 16(R1), R2
	CMP  $1, R2
	BNE  done
	MOVD $self<>(SB), R0
	MOVD $argv<>(SB), R1
	ADD  $(3*PTR), R1, R2
	MOVD $SYS_execve, R8
	SVC

done:
	RET
