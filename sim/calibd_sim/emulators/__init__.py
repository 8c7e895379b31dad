"""Instruments imitated byte for byte, on loopback sockets and pseudo-terminals.

The emulators keep these traps of the real instruments:

- All SCPI: Headers after `;` are relative. Errors go to a queue, and a bad query gets no reply.
- All probes: A fetch triggers nothing, and gives the old sweep until the new one ends. Averaging over
  sweeps mixes states.
- PNA, ZNB: They start on a wide sweep of S11. Binary blocks start big-endian on the PNA and little-endian
  on the ZNB. A second channel, or an uncoupled port of the PNA, can have a higher level.
- Copper Mountain: No binary data. `*OPC?` waits only after `TRIG:SING`. A trigger counts only while one is
  awaited. The level is silently clamped.
- LibreVNA: No error queue. A second client throws the first off. It is found sweeping. After `*OPC?` it
  runs for one more point, and until then ignores a trigger and shows the old overload flag. Settings are
  silently clamped.
- NanoVNA: Echo and prompt. `2.4e9` is read as 2. Long lines are cut short. `bandwidth` takes a count.
  `data` is stale. With `enhanced_response` set, S21 is wrong unless S11 is scanned too.
- U2000, NRP: The U2000 flags an overload in its error queue. The NRP answers in watts after a reset.
- Spectrum analyser: An overload, or a signal above the reference level, shows only in `STAT:QUES:POW`.
- RCDAT, RC4DAT: A greeting, a status for every set, and `-99` for a bad command.
- Weinschel: A prompt, and no word of a failed set.
- Grbl: `ok` comes when a jog begins, and jogs queue up. A feed hold suspends an idle controller. A reset in
  motion is an alarm. A restart zeroes the position. The work offset is in only some reports. It is silent
  while it homes.
- rotctld: It accepts a move at once and never says that it has ended. An unknown command gets no reply.
- SCPI scanner, turntable: `*OPC?` does not wait for a move.
- Bridge: The real firmware drives the pins. The chips decode bit order, addresses and the PE44820's OPT
  bit; an ADAR1000 needs its start-up and a load, has an uneven gain curve, and loses its gate biases in a
  reset.

Where the sources leave a behaviour open, `awkward` takes the less convenient side:

- PNA, ZNB, Copper Mountain: Found with averaging on, binary data in the other byte order and an old error.
  No one-point sweeps. The first sweep after tuning is wrong. The PNA and ZNB wait for another trigger
  source. The Copper Mountain has no zero span, and refuses a trigger just after tuning. An overload is only
  clipped on the PNA and Copper Mountain.
- LibreVNA: Version 1.6.2, with no serial number in `*IDN?`. Found averaging, in a logarithmic sweep, with
  no device attached.
- NanoVNA: The original firmware: `bandwidth` in hertz, shorter lines, no binary data. An overload is only
  clipped.
- U2000, NRP: The U2000 is found in watts, has no `READ?`, does not refill its averaging filter, and gives a
  plain number when overloaded. The NRP's result has more fields, and its measuring bit rises late.
- Spectrum analyser: Found in dBµV.
- RCDAT, RC4DAT: A banner, stray line ends, one client at a time, `:` between the pairs of `SetAttPerChan`,
  no status for a clamped value.
- Weinschel: A banner, and echo.
- Grbl: Found locked. It reports work positions, in inches.
- rotctld: The rotator counts the other way, starts late and reports whole degrees.
- SCPI scanner, turntable: Not busy for a while after it has accepted a move.
- Chips: The shifters turn the other way. The PE43711 takes its highest bit first. The ADAR1000's gain is
  linear in volts.
"""
