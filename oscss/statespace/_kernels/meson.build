# Cython looks for a .pxd file under its module's full name, so each is copied to this folder's
# place in the build tree.
interfaces = []
foreach name : ['general', 'loops', 'matrix', 'messages', 'riccati']
  interfaces += fs.copyfile(meson.project_source_root() / 'csrc' / name + '.pxd')
endforeach
