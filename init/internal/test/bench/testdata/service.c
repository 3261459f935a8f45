// The one small static program that every init starts. It appends a record of
// the time to /out/marks, and then waits.
//
//   service ID-MILLISECONDS     a service; unless the time is 0, it marks again and dies then
//   service launch INIT ARG...  marks, and becomes the init
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { LAUNCH, START, DEATH };

static void mark(int fd, int kind, int id)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	struct {
		int32_t kind, id;
		int64_t ns;
	} record = {kind, id, now.tv_sec * 1000000000LL + now.tv_nsec};
	if (write(fd, &record, sizeof record) < 0)
		_exit(2);
}

int main(int argc, char **argv)
{
	int fd = open("/out/marks", O_WRONLY | O_APPEND | O_CLOEXEC);
	if (argc > 2 && strcmp(argv[1], "launch") == 0) {
		mark(fd, LAUNCH, 0);
		execv(argv[2], argv + 2);
		return 127;
	}
	// Runit and s6 pass no words of ours, but run each service in its own folder.
	char dir[256];
	char *id = argc > 1 && argv[1][0] <= '9' && strchr(argv[1], '-') ? argv[1] : NULL;
	if (!id && getcwd(dir, sizeof dir))
		id = strrchr(dir, '/') + 1;
	if (!id)
		return 2;
	mark(fd, START, atoi(id));
	int life = atoi(strchr(id, '-') + 1);
	if (life == 0)
		for (;;)
			pause();
	nanosleep(&(struct timespec){life / 1000, life % 1000 * 1000000L}, NULL);
	mark(fd, DEATH, atoi(id));
	_exit(1);
}
