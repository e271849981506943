interfaces += fs.copyfile(meson.project_source_root() / 'csrc/passes/general.pxd')
