# Two parties. The supplier's ordinary build makes an archive of MSWASM modules. The integrator gets
# that archive and a header, and nothing else.
integrator/settings: FORCE
	$(MAKE) -C supplier AEGIS_EMIT=module
	mkdir -p integrator/delivered
	cp supplier/libpairs.a supplier/pairs.h integrator/delivered/
	$(MAKE) -C integrator

clean:
	rm -rf supplier/*.[oa] integrator/delivered integrator/settings

.PHONY: FORCE clean
