% A load-flow solver that droopcheck can check. It passes as it stands: put your own method in its place.
%
%   RUN_COMMAND
%   MATLAB_COMMAND
%
% With {queue} the program is started once, and solves each case that appears in that folder.
% With "{case} {result}" in its place (in MATLAB, case_file and result_file), it is started for each case.
% The case is in per unit, w = f / f_hz, node numbers start at 0, and 1e30 stands for infinity.
if exist('OCTAVE_VERSION', 'builtin')
  args = argv();
  if isfolder(args{end})
    queue = args{end};
  else
    case_file = args{end - 1};
    result_file = args{end};
  end
end
has_queue = exist('queue', 'var');
if has_queue
  case_file = fullfile(queue, 'case.json');
  result_file = fullfile(queue, 'result.json');
  fclose(fopen(fullfile(queue, 'ready'), 'w'));
end

while ~has_queue || isfolder(queue)
  if has_queue && ~isfile(case_file)
    pause(0.005);
    continue
  end
  clearvars -except has_queue queue case_file result_file  % nothing of the last case may reach this one
  c = jsondecode(fileread(case_file));

  % ---- Your method starts here. It makes `result` of the case `c`. Do not use `clear` or `exit` in it.
  dg = c.dg;
  if c.phases ~= 1 || any([dg.mp; dg.nq] == 0)
    result = struct('status', 'unsupported', 'message', 'does not support three phases or zero droop gains');
  else
    n = c.n_node;
    as_column = @(x) reshape(x, [], 1);
    as_columns = @(table) structfun(as_column, table, 'UniformOutput', false);
    diagonal = @(x) spdiags(as_column(x), 0, numel(x), numel(x));
    at = @(node) sparse(as_column(node) + 1, 1:numel(node), 1, n, numel(node));  % sums elements into their nodes
    branch = as_columns(c.branch);
    shunt = as_columns(c.shunt);
    rl_load = as_columns(c.impedance_load);
    pq_load = as_columns(c.load);
    sgen = as_columns(c.sgen);
    at_shunt = at(shunt.node);
    at_rl_load = at(rl_load.node);
    at_pq_load = at(pq_load.node);
    at_dg = at(dg.node);

    % The network. Reactances and susceptances follow the frequency. drop * v is the voltage across each branch.
    ratio = branch.ratio .* exp(1i * branch.shift);
    drop = diagonal(1 ./ ratio) * at(branch.from_node).' - at(branch.to_node).';
    z_branch = @(w) branch.r + 1i * branch.x * w;
    y_shunt = @(w) shunt.g + 1i * (shunt.b_capacitive * w - shunt.b_inductive / w);
    y_ground = @(w) at_shunt * y_shunt(w) + at_rl_load * (1 ./ (rl_load.r + 1i * rl_load.x * w));
    current = @(v, w) drop' * (drop * v ./ z_branch(w)) + y_ground(w) .* v;

    % The loads: shares z of constant impedance and i of constant current, and the rest with the exponent e
    zip = @(vm, z, i, e) z .* vm.^2 + i .* vm + (1 - z - i) .* vm.^e;
    p_load = @(vm, w) pq_load.p .* zip(vm, pq_load.zp, pq_load.ip, pq_load.alpha) .* (1 + pq_load.kpf * (w - 1));
    q_load = @(vm, w) pq_load.q .* zip(vm, pq_load.zq, pq_load.iq, pq_load.beta) .* (1 + pq_load.kqf * (w - 1));
    s_load = @(vm, w) p_load(vm, w) + 1i * q_load(vm, w);
    generated = at(sgen.node) * (sgen.p + 1i * sgen.q);
    demand = @(vm, w) at_pq_load * s_load(as_column(vm(pq_load.node + 1)), w) - generated;

    % The droop laws: S - S0 = turn * ((w0 - w) / mp + j (v0 - V) / nq), and then the limits
    turn = ones(size(dg.mp));
    turn(strcmp(dg.law, 'resistive')) = -1i;
    turn(strcmp(dg.law, 'complex')) = (1 - 1i) / 2;
    droop = @(vm, w) (dg.w0 - w) ./ dg.mp + 1i * (dg.v0 - vm(dg.sense_node + 1)) ./ dg.nq;
    unlimited = @(vm, w) dg.p0 + 1i * dg.q0 + turn .* droop(vm, w);
    within_limits = @(s) min(max(real(s), dg.p_min), dg.p_max) + 1i * min(max(imag(s), dg.q_min), dg.q_max);
    limited = @(vm, w) within_limits(unlimited(vm, w));

    % Newton's method on x = [angles; magnitudes; w], with a Jacobian by differences
    magnitudes = @(x) x(n+1:2*n);
    voltage = @(x) magnitudes(x) .* exp(1i * x(1:n));
    drawn = @(v, vm, w) v .* conj(current(v, w)) + demand(vm, w);
    equations = @(s, x) [real(s); imag(s); x(c.reference_node + 1)];
    x = [c.va_start; ones(n + 1, 1)];
    residuals = [];
    for iteration = 1:30
      % The first steps ignore the limits: with every unit held at one, nothing keeps the voltage or w near 1.
      with_limits = iteration > 2;
      if with_limits
        output = limited;
      else
        output = unlimited;
      end
      mismatch = @(x) equations(drawn(voltage(x), magnitudes(x), x(end)) - at_dg * output(magnitudes(x), x(end)), x);
      f = mismatch(x);
      jacobian = zeros(numel(x));
      for k = 1:numel(x)
        nudged = x;
        nudged(k) = x(k) + 1e-8;
        jacobian(:, k) = (mismatch(nudged) - f) / 1e-8;
      end
      x = x - jacobian \ f;
      residuals(end + 1) = max(abs(mismatch(x)));
      converged = with_limits && residuals(end) < 1e-9 && all(isfinite(x)) && all(x(n+1:end) > 0);
      if converged
        break
      end
    end

    result = struct('status', 'no-convergence', 'iterations', iteration, 'residuals', residuals);
    if converged
      v = voltage(x);
      w = x(end);
      s = limited(abs(v), w) * c.base_mva;
      branch_loss = sum(abs(drop * v).^2 ./ conj(z_branch(w)));
      shunt_loss = sum(abs(at_shunt.' * v).^2 .* conj(y_shunt(w)) .* shunt.is_loss);
      loss = full(branch_loss + shunt_loss) * c.base_mva;
      ids = c.bus_id;
      if ~iscell(ids)
        ids = num2cell(ids);
      end
      v_bus = v(c.bus_node + 1);
      result.status = 'converged';
      result.f_hz = w * c.f_hz;
      result.bus = struct('id', ids, 'vm_pu', num2cell(abs(v_bus)), 'va_degree', num2cell(angle(v_bus) * 180 / pi));
      result.dg = struct('p_mw', num2cell(real(s)), 'q_mvar', num2cell(imag(s)));
      result.loss_mw = real(loss);
      result.loss_mvar = imag(loss);
    end
  end
  % ---- Your method ends here.

  result.format = 1;
  file = fopen(result_file, 'w');
  fwrite(file, jsonencode(result));
  fclose(file);
  if ~has_queue
    break
  end
  delete(case_file);  % this tells droopcheck that the result is ready
end
