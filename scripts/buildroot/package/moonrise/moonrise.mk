################################################################################
#
# moonrise
#
################################################################################

# The source is the clone that holds this file.
MOONRISE_SITE = $(BR2_EXTERNAL_MOONRISE_PATH)/../..
MOONRISE_SITE_METHOD = local
MOONRISE_OVERRIDE_SRCDIR_RSYNC_EXCLUSIONS = --exclude=/.cache --exclude=/bin
MOONRISE_LICENSE = Apache-2.0
MOONRISE_LICENSE_FILES = LICENSE
MOONRISE_GOMOD = github.com/moonrise-init/moonrise

# The same build as "just build-board". PID 1 must not link a C library.
MOONRISE_DESCRIBE = $(shell git -C $(MOONRISE_SITE) describe --tags --always --dirty 2>/dev/null || echo unknown)
MOONRISE_GO_ENV = CGO_ENABLED=0
MOONRISE_TAGS = board
MOONRISE_BUILD_OPTS = -gcflags=all=-l
MOONRISE_LDFLAGS = -s -w -funcalign=4 -X $(MOONRISE_GOMOD)/init/cli.version=$(MOONRISE_DESCRIBE)

# Buildroot fetches Go modules only for a source that it downloads.
define MOONRISE_CONFIGURE_CMDS
	cd $(@D) && $(HOST_GO_COMMON_ENV) GOPROXY="$(or $(GOPROXY),direct)" \
		$(GO_BIN) mod vendor -modcacherw
endef

# BusyBox keeps halt, poweroff and reboot, which work under both inits.
MOONRISE_LINKS = getprop logs restart setprop start status stop watchprops

ifeq ($(BR2_INIT_MOONRISE),y)
# BusyBox goes first, so that its link /sbin/init is replaced.
MOONRISE_DEPENDENCIES += busybox
MOONRISE_LINKS += init

define MOONRISE_INSTALL_INITTAB
	test -e $(TARGET_DIR)/etc/inittab || \
		$(INSTALL) -D -m 0644 package/busybox/inittab $(TARGET_DIR)/etc/inittab
endef

ifeq ($(BR2_TARGET_GENERIC_GETTY),y)
MOONRISE_GETTY = $(SYSTEM_GETTY_PORT)::respawn:/sbin/getty -L $(SYSTEM_GETTY_OPTIONS) \
	$(SYSTEM_GETTY_PORT) $(SYSTEM_GETTY_BAUDRATE) $(SYSTEM_GETTY_TERM)
endif

# Buildroot's inittab marks the line of the getty with a comment.
define MOONRISE_SET_GETTY
	$(SED) '/# GENERIC_SERIAL$$/c $(MOONRISE_GETTY) # GENERIC_SERIAL' $(TARGET_DIR)/etc/inittab
endef
MOONRISE_TARGET_FINALIZE_HOOKS += MOONRISE_SET_GETTY SYSTEM_REMOUNT_ROOT_INITTAB
endif

define MOONRISE_INSTALL_TARGET_CMDS
	$(INSTALL) -D -m 0755 $(@D)/bin/moonrise $(TARGET_DIR)/sbin/moonrise
	$(INSTALL) -d -m 0755 $(TARGET_DIR)/etc/moonrise
	$(foreach name,$(MOONRISE_LINKS),
		ln -sf moonrise $(TARGET_DIR)/sbin/$(name)
	)
	$(MOONRISE_INSTALL_INITTAB)
endef

define MOONRISE_LINUX_CONFIG_FIXUPS
	$(foreach option,EPOLL EVENTFD FUTEX INOTIFY_USER MULTIUSER NET PROC_FS SYSFS TMPFS UNIX,
		$(call KCONFIG_ENABLE_OPT,CONFIG_$(option))
	)
endef

$(eval $(golang-package))
