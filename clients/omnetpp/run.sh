# Starts opp_run with a plugin's `ned_path`. Its `usual_ned_path` is added, unless the user gives NED folders of their own.
own=${NEDPATH:-}
for word; do
    case $word in -n* | --ned-path*) own=$word ;; esac
done
[ -n "$own" ] || ned_path="$ned_path;$usual_ned_path"
exec "${OPP_RUN:-opp_run_release}" -n "$ned_path" "$@"
