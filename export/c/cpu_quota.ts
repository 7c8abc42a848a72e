import { withoutMargin } from "../../backends/source_text.ts";

/**
 * Reads a container's CPU quota from Linux's control groups, of version 1 or 2. OpenMP counts the
 * cores in the affinity mask, and threads beyond the quota would only use it up by spinning.
 */
export const CPU_QUOTA: string = withoutMargin(`
  #define TI_PATH_BYTES 4096

  static int ti_lists_cpu(const char *list) {
    for (const char *at = list; (at = strstr(at, "cpu")); at += 3) {
      if ((at == list || at[-1] == ',') && (at[3] == ',' || at[3] == 0)) return 1;
    }
    return 0;
  }

  static FILE *ti_open_in(const char *folder, const char *name) {
    char path[TI_PATH_BYTES];
    const int length = snprintf(path, sizeof path, "%s/%s", folder, name);
    return length > 0 && length < TI_PATH_BYTES ? fopen(path, "r") : NULL;
  }

  /* Reads up to two numbers from a file. One that is missing, or is a word such as "max", stays as it was. */
  static void ti_read_numbers(const char *folder, const char *name, long long *first, long long *second) {
    FILE *file = ti_open_in(folder, name);
    if (!file) return;
    const int found = fscanf(file, "%lld %lld", first, second);
    (void)found;
    fclose(file);
  }

  /* The lowest of cores, the quota of a group, and those of its parents up to the mount point. */
  static int ti_lowest_quota(const char *mount, const char *group, int cores) {
    char folder[TI_PATH_BYTES];
    if (snprintf(folder, sizeof folder, "%s/%s", mount, group) >= TI_PATH_BYTES) return cores;
    for (char *end = strchr(folder, 0); end && end >= folder + strlen(mount); end = strrchr(folder, '/')) {
      long long quota = 0, period = 0, unused;
      *end = 0;
      ti_read_numbers(folder, "cpu.max", &quota, &period);
      ti_read_numbers(folder, "cpu.cfs_quota_us", &quota, &unused);
      ti_read_numbers(folder, "cpu.cfs_period_us", &period, &unused);
      if (quota > 0 && period > 0 && quota / period < cores) cores = quota < period ? 1 : (int)(quota / period);
    }
    return cores;
  }

  /* Applies the quotas of a group, in each mount that shows it. */
  static int ti_quota_of_group(const char *process, const char *group, int is_version_2, int cores) {
    FILE *mounts = ti_open_in(process, "mountinfo");
    if (!mounts) return cores;
    for (char line[TI_PATH_BYTES]; fgets(line, sizeof line, mounts);) {
      char root[1024], mount[1024], type[16], options[256];
      const char *rest = strstr(line, " - ");
      if (!rest || sscanf(line, "%*s %*s %*s %1023s %1023s", root, mount) != 2) continue;
      if (sscanf(rest, " - %15s %*s %255s", type, options) != 2) continue;
      if (is_version_2 ? strcmp(type, "cgroup2") != 0 : strcmp(type, "cgroup") != 0 || !ti_lists_cpu(options)) continue;
      /* A container's mount often shows only the groups from its own down. */
      const size_t hidden = strcmp(root, "/") == 0 ? 0 : strlen(root);
      if (strncmp(group, root, hidden) != 0 || (group[hidden] != '/' && group[hidden] != 0)) continue;
      cores = ti_lowest_quota(mount, group + hidden, cores);
    }
    fclose(mounts);
    return cores;
  }

  /* How many of these cores a process may keep busy. It is named by its folder, such as /proc/self. */
  static int ti_cores_within_quota(const char *process, int cores) {
    FILE *groups = ti_open_in(process, "cgroup");
    if (!groups) return cores;
    /* Each line is number:controllers:group, and version 2 lists no controllers. */
    for (char line[TI_PATH_BYTES]; fgets(line, sizeof line, groups);) {
      line[strcspn(line, "\\n")] = 0;
      char *controllers = strchr(line, ':'), *group = controllers ? strchr(++controllers, ':') : NULL;
      if (!group) continue;
      *group++ = 0;
      if (!*controllers || ti_lists_cpu(controllers)) cores = ti_quota_of_group(process, group, !*controllers, cores);
    }
    fclose(groups);
    return cores;
  }
`);
