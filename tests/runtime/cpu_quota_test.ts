// A container's CPU quota, read from folders that stand in for /proc/self and /sys/fs/cgroup.

import assert from "node:assert/strict";
import { CPU_QUOTA } from "../../export/c/cpu_quota.ts";
import { hasTool, succeed, testUnless, testWith } from "../support/c_programs.ts";
import { missing } from "../support/backends.ts";
import { outputOf, temporaryFolder } from "./support.ts";

const v2 = (root = "/") => `30 23 0:26 ${root} MOUNT rw shared:4 - cgroup2 cgroup2 rw,nsdelegate`;
const v1 = (name, root = "/") => `33 32 0:30 ${root} MOUNT/${name} rw - cgroup cgroup rw,${name}`;
const cfs = (group, quota) => ({
  [`${group}/cpu.cfs_quota_us`]: quota,
  [`${group}/cpu.cfs_period_us`]: 100_000,
});

/** The process's groups, its mounts, the groups' files, and the threads that suit 64 cores. */
const CONTAINERS = [
  ["0::/", v2(), { "cpu.max": "400000 100000" }, 4],
  ["0::/", v2(), { "cpu.max": "max 100000" }, 64],
  ["0::/", v2(), { "cpu.max": "250000 100000" }, 2],
  ["0::/", v2(), { "cpu.max": "20000 100000" }, 1],
  ["0::/", v2(), { "cpu.max": "12800000 100000" }, 64],
  ["0::/a/b", v2(), { "a/cpu.max": "300000 50000", "a/b/cpu.max": "max 100000" }, 6],
  ["0::/a/b", v2(), { "a/cpu.max": "900000 100000", "a/b/cpu.max": "300000 100000" }, 3],
  ["4:cpu,cpuacct:/a/b", v1("cpu,cpuacct"), {
    ...cfs("cpu,cpuacct/a", 500_000),
    ...cfs("cpu,cpuacct/a/b", -1),
  }, 5],
  ["3:cpuset:/a\n1:cpu:/", `${v1("cpuset")}\n${v1("cpu")}`, {
    ...cfs("cpuset/a", 100_000),
    ...cfs("cpu", 700_000),
  }, 7],
  ["1:cpu:/docker/id", v1("cpu", "/docker/id"), cfs("cpu", 200_000), 2],
];

const DAMAGED = [
  ["", "", {}, 64],
  ["nonsense\n0:", "nonsense - \n - cgroup2", {}, 64],
  ["0::/", v2(), { "cpu.max": "100000 0" }, 64],
  ["0::/other", v2("/mine"), { "cpu.max": "100000 100000" }, 64],
  [`0::/${"long/".repeat(2000)}`, v2(), {}, 64],
];

/** Lays a container out in a new folder. Its mount table says that the groups are at `mount`. */
function container([groups, mounts, files], mount) {
  const folder = temporaryFolder();
  folder.write("cgroup", `${groups}\n`);
  folder.write("mountinfo", `${mounts.replaceAll("MOUNT", mount ?? folder.file("fs"))}\n`);
  for (const [name, text] of Object.entries(files)) {
    const group = `fs/${name}`.replace(/\/[^/]*$/, "");
    Deno.mkdirSync(folder.file(group), { recursive: true });
    folder.write(`fs/${name}`, `${text}\n`);
    if (name.endsWith("cpu.max")) folder.write(`${group}/cgroup.controllers`, "cpu\n");
  }
  return folder;
}

testWith(
  ["cc"],
  "an export keeps within the quota of its group and of that one's parents",
  async () => {
    using build = temporaryFolder();
    const source = build.write(
      "main.c",
      `#include <stdio.h>\n#include <string.h>\n${CPU_QUOTA}
    int main(int count, char **folder) { printf("%d", ti_cores_within_quota(folder[1], 64)); }`,
    );
    await succeed(["cc", source, "-o", build.file("main")]);
    for (const example of [...CONTAINERS, ...DAMAGED]) {
      using folder = container(example);
      assert.equal(
        Number(await succeed([build.file("main"), folder.path])),
        example[3],
        example[0],
      );
    }
    assert.equal(await succeed([build.file("main"), build.file("absent")]), "64");
  },
);

/** Shows a process 64 cores, and the files in the folder CONTAINER in place of the system's. */
const STAND_IN = `#define _GNU_SOURCE
  #include <fcntl.h>
  #include <stdio.h>
  #include <stdlib.h>
  #include <string.h>
  #include <sys/syscall.h>
  #include <unistd.h>
  static const char *moved(const char *path, char *room) {
    const char *folder = getenv("CONTAINER");
    if (!path) return path;
    if (!strcmp(path, "/proc/self/cgroup") || !strcmp(path, "/proc/self/mountinfo")) {
      return snprintf(room, 4096, "%s/%s", folder, path + 11), room;
    }
    if (strncmp(path, "/sys/fs/cgroup", 14)) return path;
    return snprintf(room, 4096, "%s/fs%s", folder, path + 14), room;
  }
  int open_moved(const char *path, int flags, int mode) __asm__("open64");
  int open_moved(const char *path, int flags, int mode) {
    char room[4096];
    return syscall(SYS_openat, AT_FDCWD, moved(path, room), flags, mode);
  }
  int stat_moved(int at, const char *path, int flags, unsigned mask, void *facts) __asm__("statx");
  int stat_moved(int at, const char *path, int flags, unsigned mask, void *facts) {
    char room[4096];
    return syscall(SYS_statx, at, moved(path, room), flags, mask, facts);
  }
  int sched_getaffinity(pid_t id, size_t bytes, void *mask) {
    memset(mask, 0, bytes), memset(mask, 255, 8);
    return 0;
  }`;

testUnless(
  Deno.build.os !== "linux" || !hasTool("cc") ? "needs Linux and cc" : missing.get("cpu"),
  "cpu's threads keep within the affinity mask and the quota",
  async () => {
    using build = temporaryFolder();
    const [source, LD_PRELOAD] = [build.write("stand_in.c", STAND_IN), build.file("stand_in.so")];
    await succeed(["cc", "-w", "-shared", "-fPIC", source, "-o", LD_PRELOAD]);
    for (const example of CONTAINERS) {
      using folder = container(example, "/sys/fs/cgroup");
      const device = await outputOf(null, `report((await ti.init({ arch: "cpu" })).device);`, {
        env: { LD_PRELOAD, CONTAINER: folder.path },
      });
      assert.match(device, new RegExp(`, ${example[3]} thread`), example[0]);
    }
  },
);
