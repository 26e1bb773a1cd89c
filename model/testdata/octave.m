% Times apemd against Octave's queueing package on one closed model.
%
%   octave -q model/testdata/octave.m ./apemd
%
% Octave is charged the processor time of the call alone, and apemd the wall time of its whole command.
pkg load queueing
users = 800; think = 3.5; cores = 8; demand = 0.02;
service = demand ./ min(1:users, cores);

file = tempname();
out = fopen(file, "w");
fprintf(out, "classes: [{name: staff, users: %d, think: %g}]\n", users, think);
fprintf(out, "tiers: [{name: app, cores: %d, demand: {staff: %g}}]\n", cores, demand);
fclose(out);
command = sprintf("'%s' solve --json '%s'", argv(){1}, file);
[status, answer] = system(command);
assert(status, 0);
runs = 200;
tic;
system(sprintf("for run in $(seq %d); do %s; done >/dev/null", runs, command));
whole = toc / runs;
delete(file);
printf("apemd solve  mean %.6f s in %.4f s\n", jsondecode(answer).classes.staff.mean, whole);

for solver = {"qncscmva", {users, [], service, 1, think}; "qncsmvald", {users, service, 1, think}}'
  start = cputime;
  [~, latency] = feval(solver{1}, solver{2}{:});
  took = cputime - start;
  printf("%-12s mean %.6f s in %.4f s, %.0f times as long\n", solver{1}, latency, took, took / whole);
end
