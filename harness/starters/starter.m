% A load-flow solver that droopcheck can check. It passes as it stands: put your own method in its place.
%
%   droopcheck run --solver-cmd "octave-cli THIS_FILE.m {case} {result}"
%   droopcheck run --solver-cmd "matlab -batch \"case_file='{case}'; result_file='{result}'; THIS_FILE\""
%
% The case is in per unit, w = f / f_hz, node numbers start at 0, and 1e30 stands for infinity.
if exist('OCTAVE_VERSION', 'builtin')
  args = argv();
  [case_file, result_file] = args{end-1:end};
end
c = jsondecode(fileread(case_file));
dg = c.dg;

if c.phases ~= 1 || any([dg.mp; dg.nq] == 0)
  result = struct('status', 'unsupported', 'message', 'does not support three phases or zero droop gains');
else
  n = c.n_node;
  col = @(x) reshape(x, [], 1);
  at = @(node) sparse(col(node) + 1, 1:numel(node), 1, n, numel(node));  % sums elements into their nodes
  diagonal = @(x) spdiags(col(x), 0, numel(x), numel(x));
  column = @(table) structfun(col, table, 'UniformOutput', false);
  br = column(c.branch); sh = column(c.shunt); rl = column(c.impedance_load); ld = column(c.load); sg = column(c.sgen);

  % The network. Reactances and susceptances follow the frequency.
  drop = diagonal(1 ./ (br.ratio .* exp(1i * br.shift))) * at(br.from_node).' - at(br.to_node).';
  z = @(w) br.r + 1i * br.x * w;
  y_shunt = @(w) sh.g + 1i * (sh.b_capacitive * w - sh.b_inductive / w);
  at_shunt = at(sh.node); at_rl = at(rl.node); at_load = at(ld.node); at_dg = at(dg.node);
  y_ground = @(w) at_shunt * y_shunt(w) + at_rl * (1 ./ (rl.r + 1i * rl.x * w));
  current = @(v, w) drop' * (drop * v ./ z(w)) + y_ground(w) .* v;

  % The loads
  zip = @(v, z, i, e) z .* v.^2 + i .* v + (1 - z - i) .* v.^e;
  load_power = @(v, w) ld.p .* zip(v, ld.zp, ld.ip, ld.alpha) .* (1 + ld.kpf * (w - 1)) ...
                + 1i * ld.q .* zip(v, ld.zq, ld.iq, ld.beta) .* (1 + ld.kqf * (w - 1));
  generated = at(sg.node) * (sg.p + 1i * sg.q);
  demand = @(vm, w) at_load * load_power(col(vm(ld.node + 1)), w) - generated;

  % The droop laws: S - S0 = turn * (a + jb), and then the limits
  turn = strcmp(dg.law, 'inductive') - 1i * strcmp(dg.law, 'resistive') + (1 - 1i) / 2 * strcmp(dg.law, 'complex');
  wish = @(vm, w) dg.p0 + 1i * dg.q0 + turn .* ((dg.w0 - w) ./ dg.mp + 1i * (dg.v0 - vm(dg.sense_node + 1)) ./ dg.nq);
  limited = @(s) min(max(real(s), dg.p_min), dg.p_max) + 1i * min(max(imag(s), dg.q_min), dg.q_max);

  % Newton's method on x = [angles; magnitudes; w], with a Jacobian by differences. The first steps ignore the limits.
  voltage = @(x) x(n+1:2*n) .* exp(1i * x(1:n));
  x = [c.va_start; ones(n + 1, 1)];
  split = @(s, x) [real(s); imag(s); x(c.reference_node + 1)];
  residuals = [];
  for iteration = 1:30
    if iteration <= 2, held = @(s) s; else, held = limited; end
    mismatch = @(x) split(voltage(x) .* conj(current(voltage(x), x(end))) + demand(x(n+1:2*n), x(end)) ...
                          - at_dg * held(wish(x(n+1:2*n), x(end))), x);
    f = mismatch(x);
    jacobian = zeros(numel(x));
    for k = 1:numel(x)
      nudged = x;
      nudged(k) = x(k) + 1e-8;
      jacobian(:, k) = (mismatch(nudged) - f) / 1e-8;
    end
    x = x - jacobian \ f;
    residuals(end + 1) = max(abs(mismatch(x)));
    converged = iteration > 2 && residuals(end) < 1e-9 && all(isfinite(x)) && all(x(n+1:end) > 0);
    if converged, break, end
  end

  result = struct('status', 'no-convergence', 'iterations', iteration, 'residuals', residuals);
  if converged
    v = voltage(x);
    s = limited(wish(abs(v), x(end))) * c.base_mva;
    loss = sum(abs(drop * v).^2 ./ conj(z(x(end)))) + sum(abs(at_shunt.' * v).^2 .* conj(y_shunt(x(end))) .* sh.is_loss);
    ids = c.bus_id;
    if ~iscell(ids), ids = num2cell(ids); end
    v = v(c.bus_node + 1);
    result.status = 'converged';
    result.f_hz = x(end) * c.f_hz;
    result.bus = struct('id', ids, 'vm_pu', num2cell(abs(v)), 'va_degree', num2cell(angle(v) * 180 / pi));
    result.dg = struct('p_mw', num2cell(real(s)), 'q_mvar', num2cell(imag(s)));
    result.loss_mw = full(real(loss)) * c.base_mva;
    result.loss_mvar = full(imag(loss)) * c.base_mva;
  end
end

result.format = 1;
file = fopen(result_file, 'w');
fwrite(file, jsonencode(result));
fclose(file);
