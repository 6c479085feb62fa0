"""The microgrid in the time domain. It shares no equations with the solvers, the certificate or the other references.

``circuit`` turns a case into inductors, resistors and capacitors. ``network``, ``sources``, ``inverters``, ``loads``
and ``followers`` each hold the equations of one part, and ``model`` joins them. ``simulation`` and ``settling``
integrate the model; ``modes``, ``margins`` and ``small_signal`` linearise it. ``assumptions`` says what is assumed and
what is refused.
"""
