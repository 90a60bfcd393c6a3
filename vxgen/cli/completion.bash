# Bash splits words at @ and :, which project and task names hold, so this reads the line itself.
_vxgen_completion() {
  local line=${COMP_LINE:0:COMP_POINT} words kind value
  read -ra words <<<"$line"
  [[ $line == *' ' ]] && words+=('')
  local typed=${words[${#words[@]} - 1]}
  local kept=${typed%"$2"}
  COMPREPLY=()
  while IFS=, read -r kind value; do
    [[ $kind == plain ]] && COMPREPLY+=("${value#"$kept"}")
  done < <(COMP_WORDS="${words[*]}" COMP_CWORD=$((${#words[@]} - 1)) _VXGEN_COMPLETE=bash_complete "$1" 2>/dev/null)
}
complete -o default -F _vxgen_completion vxgen
