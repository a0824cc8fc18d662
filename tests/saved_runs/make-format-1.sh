#!/usr/bin/env bash
# How the format-1-* folders were written, with the `assess` of commit 38ba598.
# Usage, in a checkout of that commit: make-format-1.sh FAULTS, a folder of the stocks in tests/faults.
advise() {
  assess refpoints "$1"
  assess forecast "$1" --f 0.2 --catch 500 --years 2 --draws 50
  # Chains this short keep the folder small, and are marked as not converged.
  assess sample "$1" --chains 2 --draws 10 --warmup 30
}
for name in random-walk two-fleets; do
  assess fit configs/$name-simulated.toml --out format-1-$name
  advise format-1-$name
done
assess fit configs/oregon-english-sole.toml --out format-1-sigma2 --set sigma2=0.2
advise format-1-sigma2

run=format-1-analyses
assess fit configs/oregon-english-sole.toml --out $run
advise $run
assess profile $run --of ssb
assess retro $run --peels 2
assess diagnose $run --starts 2 --replicates 3 --hindcast-years 2
printf "stock = '$run'\n[grid]\nM = [0.25, 0.28]\n" > scenarios.toml
assess sensitivity scenarios.toml --out $run

# Inputs that this release misread.
assess fit configs/oregon-english-sole.toml --out format-1-fleet-years --set "fleet.years=[1959,1976]"
cp -r "$1" faults
assess fit faults/plus-group-loses-weight/stock.toml --out format-1-plus-group --set "ages=[1,4]"
assess fit faults/zero-weights-averaged/stock.toml --out format-1-zero-weights
assess fit faults/xlsx-formula-zero/stock.toml --out format-1-formula
