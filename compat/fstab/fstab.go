// Package fstab reads filesystem tables: Android's, and the ordinary /etc/fstab.
package fstab
