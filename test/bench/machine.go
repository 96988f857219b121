package main

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"strings"
)

// machine describes the hardware and the toolchain.
func machine() string {
	text := fmt.Sprintf("%s, %d cores in use", cmp.Or(procField("/proc/cpuinfo", "model name"), "Unknown CPU"), runtime.GOMAXPROCS(0))
	if total := procBytes("/proc/meminfo", "MemTotal"); total > 0 {
		text += ", " + size(total)
	}
	text += fmt.Sprintf("; %s %s/%s", runtime.Version(), runtime.GOOS, runtime.GOARCH)
	for _, name := range collectorSettings {
		if value := os.Getenv(name); value != "" {
			text += fmt.Sprintf(", %s=%s", name, value)
		}
	}
	return text
}

// collectorSettings are the environment variables that tune the garbage collector.
var collectorSettings = []string{"GOGC", "GOMEMLIMIT"}

// procField reads a "key: value" line of a Linux status file. It is empty elsewhere.
func procField(path, key string) string {
	data, err := os.ReadFile(path)
	if err != nil {
		return ""
	}
	for line := range strings.Lines(string(data)) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == key {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// procBytes is procField for an amount of memory, or zero if there is none.
func procBytes(path, key string) float64 {
	var amount float64
	if _, err := fmt.Sscanf(procField(path, key), "%f kB", &amount); err != nil {
		return 0
	}
	return amount * kib
}
