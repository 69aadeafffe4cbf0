// The core's only imports. AssemblyScript takes the import module's name from this file's name.

import { Errno } from '../portable/abi';

export declare function args_get(pointers: usize, text: usize): Errno;
export declare function args_sizes_get(count: usize, size: usize): Errno;
export declare function clock_time_get(clock: i32, precision: u64, time: usize): Errno;
export declare function fd_close(fd: i32): Errno;
export declare function fd_fdstat_get(fd: i32, stat: usize): Errno;
export declare function fd_filestat_get(fd: i32, stat: usize): Errno;
export declare function fd_filestat_set_size(fd: i32, size: u64): Errno;
export declare function fd_prestat_dir_name(fd: i32, name: usize, length: i32): Errno;
export declare function fd_prestat_get(fd: i32, prestat: usize): Errno;
export declare function fd_read(fd: i32, iovecs: usize, count: i32, read: usize): Errno;
export declare function fd_readdir(fd: i32, buffer: usize, length: i32, cookie: u64, used: usize): Errno;
export declare function fd_seek(fd: i32, offset: i64, whence: i32, position: usize): Errno;
export declare function fd_sync(fd: i32): Errno;
export declare function fd_write(fd: i32, iovecs: usize, count: i32, written: usize): Errno;
export declare function path_create_directory(root: i32, path: usize, length: i32): Errno;
export declare function path_filestat_get(root: i32, lookup: i32, path: usize, length: i32, stat: usize): Errno;
export declare function path_filestat_set_times(
  root: i32,
  lookup: i32,
  path: usize,
  length: i32,
  accessed: u64,
  modified: u64,
  which: i32,
): Errno;
export declare function path_link(
  root: i32,
  lookup: i32,
  path: usize,
  length: i32,
  newRoot: i32,
  newPath: usize,
  newLength: i32,
): Errno;
export declare function path_open(
  root: i32,
  lookup: i32,
  path: usize,
  length: i32,
  openFlags: i32,
  rights: u64,
  inheritedRights: u64,
  descriptorFlags: i32,
  fd: usize,
): Errno;
export declare function path_readlink(
  root: i32,
  path: usize,
  length: i32,
  buffer: usize,
  capacity: i32,
  used: usize,
): Errno;
export declare function path_remove_directory(root: i32, path: usize, length: i32): Errno;
export declare function path_rename(
  root: i32,
  path: usize,
  length: i32,
  newRoot: i32,
  newPath: usize,
  newLength: i32,
): Errno;
export declare function path_unlink_file(root: i32, path: usize, length: i32): Errno;
export declare function poll_oneoff(subscriptions: usize, events: usize, count: i32, fired: usize): Errno;
export declare function proc_exit(status: i32): void;
export declare function random_get(buffer: usize, length: i32): Errno;
